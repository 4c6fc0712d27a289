//! What every run keeps to at some instants of each queue of a tree. docs/linear-program.md proves each kind of row.
//!
//! An instant is given by its age: how long it is before the last bit of the frame whose delay is sought. At each queue,
//! the instants go back in time. Beside them, the variables are the bits of each flow that join between two instants.

use skewline_core::analysis::fifo::{Affine, Entry, Feeder, FifoQueue};
use skewline_core::{Duration, Rational};

use crate::program::{Program, Variable};
use crate::tree::Tree;

/// The variables of one node of the tree.
struct Instants {
    ages: Vec<Variable>,
    /// For each entry, its bits between each instant and the one before that.
    bits: Vec<Vec<Variable>>,
    /// For each entry, whether the tree goes on to the queue that it comes from.
    is_followed: Vec<bool>,
}

struct Builder<'a> {
    queues: &'a [FifoQueue],
    program: Program,
    /// What a second and a bit count. With these the program's numbers are near one, as the solver needs.
    second: Rational,
    bit: Rational,
    nodes: Vec<Instants>,
}

/// For a `tree` whose leg has this `usual` bound. Also returns what a second counts in it.
pub(crate) fn of(queues: &[FifoQueue], tree: &Tree, usual: Duration) -> (Program, Rational) {
    let root = &queues[tree.nodes[0].queue];
    let per_queue = usual.seconds_f64() / tree.leg.len() as f64;
    let (second, bit) = (scale(per_queue), scale(per_queue * root.services[0].rate.to_f64()));
    let mut builder = Builder { queues, program: Program::default(), second, bit, nodes: Vec::new() };
    builder.add_root(root, &root.entries[tree.leg[0]]);
    for node in &tree.nodes[1..] {
        let parent = node.parent.expect("only the root feeds none");
        builder.add_feeder(node.queue, (parent, tree.nodes[parent].queue));
    }
    for (index, node) in tree.nodes.iter().enumerate() {
        builder.limit_arrivals(index, &queues[node.queue]);
    }
    builder.program.objective = builder.nodes[tree.leg.len() - 1].ages[0].0;
    (builder.program, builder.second)
}

/// The power of two that brings a `value` near one.
fn scale(value: f64) -> Rational {
    let exponent = (value.log2().round() as i32).clamp(-100, 100);
    Rational::new(1 << (-exponent).max(0), 1 << exponent.max(0))
}

fn plus(variable: Variable) -> (Variable, Rational) {
    (variable, Rational::ONE)
}

fn minus(variable: Variable) -> (Variable, Rational) {
    (variable, -&Rational::ONE)
}

impl Builder<'_> {
    fn time(&self, time: Duration) -> Rational {
        time.seconds() * &self.second
    }

    fn scaled(&self, bucket: &Affine) -> Affine {
        Affine { rate: &bucket.rate * &self.bit / &self.second, burst: &bucket.burst * &self.bit }
    }

    /// The first instant is just after the frame that is sought has joined, as one of the `own` entry.
    fn add_root(&mut self, queue: &FifoQueue, own: &Entry) {
        let joined = self.program.variable(self.time(own.delay));
        self.program.at_most([plus(joined)], self.time(own.delay));
        let node = self.instants(queue, vec![joined], |_| Vec::new());
        // The frame is not before itself, and the smallest waits longest.
        let itself = Rational::from(own.smallest_frame) * &self.bit;
        self.serve(queue, &node, None, own.transmission[0], &itself);
        self.nodes.push(node);
    }

    /// The frames that have joined the `parent` by an instant are those that had joined this `queue` by an earlier one.
    fn add_feeder(&mut self, queue: usize, (parent, parents_queue): (usize, usize)) {
        let (own, entries) = (&self.queues[queue], self.queues[parents_queue].entries.iter().enumerate());
        let feeders = entries.filter_map(|(entry, it)| Some((entry, it.feeder.filter(|it| it.place.queue == queue)?)));
        let feeders: Vec<(usize, Feeder)> = feeders.collect();
        let most = |time: fn(&Entry) -> Duration| {
            let times = feeders.iter().map(|(_, feeder)| time(&own.entries[feeder.place.entry]) + feeder.transit);
            times.max().expect("the tree has it as a feeder")
        };
        let least = self.time(feeders.iter().map(|(_, feeder)| feeder.least_delay).min().unwrap_or_default());
        let (longest, later) = (self.time(most(|entry| entry.delay)), self.nodes[parent].ages.clone());
        let mut ages = Vec::new();
        for &arrival in &later {
            let age = self.program.variable(&self.program.ceilings[arrival.0] + &longest);
            self.program.at_most([plus(age), minus(arrival)], longest.clone());
            self.program.at_most([plus(arrival), minus(age)], -&least);
            ages.push(age);
        }
        let mut shared = vec![Vec::new(); own.entries.len()];
        for &(entry, feeder) in &feeders {
            // Copies of one frame that take the same way have an entry each, and only one is followed.
            if shared[feeder.place.entry].is_empty() {
                shared[feeder.place.entry].clone_from(&self.nodes[parent].bits[entry]);
                self.nodes[parent].is_followed[entry] = true;
            }
        }
        let node = self.instants(own, ages, |entry| std::mem::take(&mut shared[entry]));
        self.serve(own, &node, later.last().copied(), most(|entry| entry.transmission[1]), &Rational::ZERO);
        self.nodes.push(node);
    }

    /// With these `ages`, the start of a busy time before the oldest, and the bits that each entry has `shared`.
    fn instants(
        &mut self,
        queue: &FifoQueue,
        mut ages: Vec<Variable>,
        mut shared: impl FnMut(usize) -> Vec<Variable>,
    ) -> Instants {
        let oldest = &self.program.ceilings[ages[ages.len() - 1].0] + self.time(queue.longest_busy_time);
        ages.push(self.program.variable(oldest));
        for pair in ages.windows(2) {
            self.program.at_most([plus(pair[0]), minus(pair[1])], Rational::ZERO);
        }
        let mut bits = Vec::new();
        for (index, entry) in queue.entries.iter().enumerate() {
            let (curve, mut own) = (self.scaled(&entry.curves[0]), shared(index));
            for older in &ages[own.len() + 1..] {
                own.push(self.program.variable(&curve.burst + &curve.rate * &self.program.ceilings[older.0]));
            }
            bits.push(own);
        }
        Instants { ages, bits, is_followed: vec![false; queue.entries.len()] }
    }

    /// A frame that had not arrived by the instant `until` has waited for what joined before it in its busy time, but
    /// for what is `spared`, and has then taken at most a `rest`.
    fn serve(
        &mut self,
        queue: &FifoQueue,
        node: &Instants,
        until: Option<Variable>,
        rest: Duration,
        spared: &Rational,
    ) {
        for service in &queue.services {
            let Affine { rate, burst } = self.scaled(service);
            let before = node.bits.iter().map(|bits| minus(bits[bits.len() - 1]));
            let waited =
                [(node.ages[node.ages.len() - 1], rate.clone())].into_iter().chain(until.map(|it| (it, -&rate)));
            let limit = burst - spared + &rate * self.time(rest);
            self.program.at_most(waited.chain(before), limit);
        }
    }

    /// By their links, and where the tree does not follow them, by their own curves.
    fn limit_arrivals(&mut self, node: usize, queue: &FifoQueue) {
        for (index, link) in queue.links.iter().enumerate() {
            let entries: Vec<_> =
                (0..queue.entries.len()).filter(|&it| queue.entries[it].link == Some(index)).collect();
            self.keep_to(link, node, &entries);
        }
        for (index, entry) in queue.entries.iter().enumerate() {
            if !self.nodes[node].is_followed[index] {
                entry.curves.iter().for_each(|curve| self.keep_to(curve, node, &[index]));
            }
        }
    }

    /// Between any two instants. The tokens that a bucket lacks at each say that in one row, and not in one for each pair.
    fn keep_to(&mut self, bucket: &Affine, node: usize, entries: &[usize]) {
        let (Affine { rate, burst }, Instants { ages, bits, .. }) = (self.scaled(bucket), &self.nodes[node]);
        let mut lacked = None;
        for index in (0..ages.len() - 1).rev() {
            let joined = entries.iter().map(|&entry| plus(bits[entry][index]));
            let refilled = [(ages[index + 1], -&rate), (ages[index], rate.clone())];
            let change = joined.chain(refilled).chain(lacked.map(plus));
            if index == 0 {
                return self.program.at_most(change, burst);
            }
            let lacks = self.program.variable(burst.clone());
            self.program.at_most(change.chain([minus(lacks)]), Rational::ZERO);
            self.program.at_most([plus(lacks)], burst.clone());
            lacked = Some(lacks);
        }
    }
}
