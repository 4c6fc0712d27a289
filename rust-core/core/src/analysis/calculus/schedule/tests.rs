use super::super::windows::tests::gate;
use super::*;
use crate::curve::fixed::Factor;

fn seconds(count: i128) -> Duration {
    Duration::SECOND * count
}

/// Its earliest and latest arrival and its size, in seconds, with a period of 100 s.
fn flow([early, late, size]: [i128; 3]) -> Periodic {
    let joins = Interval { least: seconds(early), most: seconds(late) };
    Periodic {
        times: Recurring { due: LocalTime::ZERO, period: seconds(100), joins },
        frames: 1,
        quickest: Quickest { needs: seconds(size), work: seconds(size) },
        needs: Interval { least: seconds(size), most: seconds(size) },
        work: seconds(size),
        feed: None,
    }
}

fn queue(entries: &[(i128, bool)], flows: &[[i128; 3]]) -> ScheduledQueue {
    let windows = (!entries.is_empty()).then(|| Windows::new(&gate(entries), Duration::ZERO, &[]));
    let flows = flows.iter().copied().map(flow).collect();
    ScheduledQueue { link: Link { windows, ..Link::default() }, flows, feeds: Vec::new(), order: Order::default() }
}

fn latest(queue: &ScheduledQueue) -> Option<Vec<f64>> {
    Some(queue.slots()?.iter().map(|slot| (slot.starts.most.seconds_f64() * 1e6).round() / 1e6).collect())
}

const FROM_20_TO_50: [(i128, bool); 3] = [(20, false), (30, true), (50, false)];

#[test]
fn a_frame_that_can_miss_costs_a_cycle_and_holds_up_the_next() {
    assert_eq!(latest(&queue(&FROM_20_TO_50, &[[5, 5, 10], [35, 40, 10]])), Some(vec![20.0, 40.0]));
    assert_eq!(latest(&queue(&FROM_20_TO_50, &[[5, 5, 10], [35, 41, 10]])), Some(vec![30.0, 120.0]));
}

#[test]
fn frames_in_unknown_order_may_each_be_the_last() {
    assert_eq!(latest(&queue(&FROM_20_TO_50, &[[0, 9, 25], [5, 8, 5]])), Some(vec![25.0, 45.0]));
    assert_eq!(latest(&queue(&FROM_20_TO_50, &[[0, 9, 25], [5, 8, 6]])), None);
}

#[test]
fn a_cluster_may_span_the_end_of_a_round() {
    assert_eq!(latest(&queue(&FROM_20_TO_50, &[[95, 105, 10], [2, 3, 10]])), Some(vec![130.0, 30.0]));
}

#[test]
fn a_frame_that_cannot_fit_starts_in_the_next_window_at_the_earliest() {
    let earliest = |joins| queue(&FROM_20_TO_50, &[[joins, joins, 10]]).slots().unwrap()[0].starts.least;
    assert_eq!([earliest(40), earliest(41)], [seconds(40), seconds(120)]);
}

#[test]
fn frames_from_one_link_do_not_wait_for_each_other_again() {
    let mut queue = queue(&[], &[[0, 30, 10], [0, 30, 10], [0, 30, 10]]);
    assert_eq!(latest(&queue), Some(vec![50.0; 3]));
    queue.feeds.push(Feed { lead: seconds(10), ratio: Factor::ONE });
    queue.flows.iter_mut().for_each(|flow| flow.feed = Some((0, flow.needs)));
    assert_eq!(latest(&queue), Some(vec![30.0; 3]));
}

#[test]
fn an_order_that_was_sure_upstream_stays_sure() {
    let mut queue = queue(&[], &[[0, 30, 10], [10, 40, 10]]);
    assert_eq!(latest(&queue), Some(vec![40.0, 40.0]));
    queue.order = Order::new(2, |first, second| if first > second { seconds(-1) } else { Duration::ZERO });
    assert_eq!(latest(&queue), Some(vec![30.0, 40.0]));
}

#[test]
fn other_queues_count_only_while_their_frames_can_be_on_the_link() {
    let visitor = |from: i128| Visitor {
        due: LocalTime::ZERO,
        period: seconds(100),
        on_link: Interval { least: seconds(from), most: seconds(from + 7) },
        holds: seconds(7),
    };
    let with = |lower: i128, higher: i128| {
        let mut queue = queue(&[], &[[10, 10, 10]]);
        (queue.link.lower_visitors, queue.link.higher_visitors) = (vec![visitor(lower)], vec![visitor(higher)]);
        latest(&queue).unwrap()[0]
    };
    assert_eq!([with(50, 60), with(9, 60), with(9, 17), with(9, 18)], [10.0, 17.0, 24.0, 17.0]);
}

#[test]
fn a_frame_is_as_late_as_the_latest_that_can_be_before_it() {
    let flows = [[0, 9, 0], [5, 20, 0], [30, 31, 0]].map(|times| flow(times).times);
    assert_eq!(Order::default().latest_behind_each_other(&flows), Some([20, 20, 31].map(seconds).to_vec()));
    // With periods of 100 s and 101 s, each overlaps the other in every way, and so they take turns in getting later.
    let beating = [flows[0], Recurring { period: seconds(101), ..flows[1] }];
    assert_eq!(Order::default().latest_behind_each_other(&beating), None);
}
