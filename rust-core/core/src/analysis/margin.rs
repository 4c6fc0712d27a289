//! The choice of ADAM's margin W. A small one compounds the penalty at each hop; a large one takes link capacity.

use super::Model;
use crate::{Invalid, Rational};

/// W - 1, in thousandths.
const CANDIDATES: [i128; 10] = [1, 2, 5, 10, 20, 50, 100, 200, 500, 1_000];
/// More margin must shorten the bounds by this share to be worth its capacity.
const WORTHWHILE: f64 = 0.001;

/// The margin that bounds the most paths, with the smallest sum of bounds.
pub(super) fn choose<'a>(
    unadapted: &Model<'a>,
    model_with: impl Fn(&Rational) -> Result<Model<'a>, Invalid>,
) -> Result<Rational, Invalid> {
    let rho = &unadapted.envelope.rho;
    let least = (rho * rho).round_up_to(&Rational::power_of_ten(-9));
    let wider = CANDIDATES.iter().map(|&step| Rational::new(1_000 + step, 1_000)).filter(|margin| *margin > least);
    let mut scored = Vec::new();
    for margin in std::iter::once(least.clone()).chain(wider) {
        let model = match model_with(&margin) {
            Err(error) if scored.is_empty() => return Err(error),
            Err(_) => break,
            Ok(model) => model,
        };
        let bounds: Vec<_> = model.path_bounds(&model.delays()).iter().filter_map(|path| path.bound()).collect();
        scored.push((margin, bounds.len(), bounds.iter().map(|bound| bound.seconds_f64()).sum::<f64>()));
    }
    let most_bounded = scored.iter().map(|score| score.1).max();
    scored.retain(|score| Some(score.1) == most_bounded);
    let smallest = scored.iter().map(|score| score.2).fold(f64::INFINITY, f64::min);
    Ok(scored.into_iter().find(|score| score.2 <= smallest * (1.0 + WORTHWHILE)).map_or(least, |score| score.0))
}
