//! The choice of ADAM's margin W. A small one compounds the penalty at each hop; a large one takes link capacity.

use super::Settings;
use crate::analysis::bounds::{Bounds, paths};
use crate::analysis::input::Input;
use crate::network::Method;
use crate::{Duration, Invalid, Rational};

/// W - 1, in thousandths.
const CANDIDATES: [i128; 10] = [1, 2, 5, 10, 20, 50, 100, 200, 500, 1_000];
/// More margin must shorten the bounds by this share to be worth its capacity.
const WORTHWHILE: f64 = 0.001;

struct Scored {
    margin: Rational,
    bounds: Vec<Option<Duration>>,
    /// Of the hops of the paths with a bound. A burst that is paid once hides what the regulators have to hold.
    sum: f64,
}

/// As given or as chosen. There is none without ADAM.
pub(crate) fn margin(input: &Input<'_>) -> Result<Option<Rational>, Invalid> {
    match (input.network.regulators.method, &input.network.regulators.margin) {
        (Method::Adam, None) => input.violations.margin.clone().map_or_else(|| choose(input), Ok).map(Some),
        (Method::Adam, given) => Ok(given.clone()),
        _ => Ok(None),
    }
}

/// The margin that bounds the most paths, with the smallest sum of bounds. Synchronization changes the choice only
/// where that lengthens no bound.
fn choose(input: &Input<'_>) -> Result<Rational, Invalid> {
    let mut scored = score(input)?;
    if input.time.delta.is_some() {
        let time = input.time.without_delta();
        let before = best(score(&Input::new(input.network, input.routes, &time, input.violations))?).bounds;
        let is_no_worse = |(now, before): (&Option<Duration>, &Option<Duration>)| {
            before.is_none_or(|before| now.is_some_and(|now| now <= before))
        };
        let (kept, others): (Vec<_>, _) =
            scored.into_iter().partition(|it| it.bounds.iter().zip(&before).all(is_no_worse));
        scored = if kept.is_empty() { others } else { kept };
    }
    Ok(best(scored).margin)
}

/// Never empty, and in rising order.
fn score(input: &Input<'_>) -> Result<Vec<Scored>, Invalid> {
    let rho = input.network.envelope_of_senders().rho;
    let least = (&rho * &rho).round_up_to(&Rational::power_of_ten(-9));
    let wider = CANDIDATES.iter().map(|&step| Rational::new(1_000 + step, 1_000)).filter(|margin| *margin > least);
    let mut scored = Vec::new();
    for margin in std::iter::once(least.clone()).chain(wider) {
        let settings = match Settings::choose(input, Some(&margin)) {
            Err(error) if scored.is_empty() => return Err(error),
            Err(_) => break,
            Ok(settings) => settings,
        };
        let bounds = Bounds::find(&settings);
        let paths: Vec<_> = input.path_ends().map(|end| paths::delays(&bounds, end)).collect();
        let hops = paths.iter().filter(|path| path.most.is_ok()).flat_map(|path| &path.hops);
        let sum = hops.filter_map(|hop| hop.total).map(Duration::seconds_f64).sum();
        scored.push(Scored { margin, bounds: paths.into_iter().map(|path| path.most.ok()).collect(), sum });
    }
    Ok(scored)
}

fn best(mut scored: Vec<Scored>) -> Scored {
    let count = |score: &Scored| score.bounds.iter().flatten().count();
    let most_bounded = scored.iter().map(count).max();
    scored.retain(|score| Some(count(score)) == most_bounded);
    let smallest = scored.iter().map(|score| score.sum).fold(f64::INFINITY, f64::min);
    scored.swap_remove(scored.iter().position(|score| score.sum <= smallest * (1.0 + WORTHWHILE)).unwrap_or(0))
}
