//! A linear program in exact numbers, and the bound that any weights on its rows prove.

use skewline_core::Rational;

/// An index into a program's variables.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Variable(pub(crate) usize);

/// Its variables are not negative, and one of them is to be as large as it can.
#[derive(Default)]
pub(crate) struct Program {
    /// For each variable, a value that it does not exceed in any run. The solver is not told of these.
    pub(crate) ceilings: Vec<Rational>,
    pub(crate) rows: Vec<Row>,
    pub(crate) objective: usize,
}

/// The sum of its terms is at most the `limit`.
pub(crate) struct Row {
    pub(crate) terms: Vec<(Variable, Rational)>,
    pub(crate) limit: Rational,
}

impl Program {
    pub(crate) fn variable(&mut self, ceiling: Rational) -> Variable {
        self.ceilings.push(ceiling);
        Variable(self.ceilings.len() - 1)
    }

    pub(crate) fn at_most(&mut self, terms: impl IntoIterator<Item = (Variable, Rational)>, limit: Rational) {
        self.rows.push(Row { terms: terms.into_iter().collect(), limit });
    }

    /// The rows, each times its weight, add up to one more that holds. Whatever that lacks of the objective is made up
    /// from the ceilings. So any `weights` give a true bound, and good ones a low one.
    pub(crate) fn proved_by(&self, weights: &[f64]) -> Rational {
        const GRID: i128 = 1 << 50;
        const HEAVIEST: f64 = 1e12;
        let (mut bound, mut lacking) = (Rational::ZERO, vec![Rational::ZERO; self.ceilings.len()]);
        lacking[self.objective] = Rational::ONE;
        // A weight that is negative, or no number, counts as none.
        for (row, &weight) in self.rows.iter().zip(weights).filter(|(_, weight)| **weight > 0.0) {
            let weight = Rational::new((weight.min(HEAVIEST) * GRID as f64) as i128, GRID);
            bound += &(&row.limit * &weight);
            for (variable, factor) in &row.terms {
                lacking[variable.0] = &lacking[variable.0] - factor * &weight;
            }
        }
        let made_up = lacking.iter().zip(&self.ceilings).filter(|(lack, _)| lack.is_positive());
        made_up.fold(bound, |bound, (lack, ceiling)| bound + lack * ceiling)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The largest x with `x - y <= 1` and `2 y <= 3` is 2.5.
    fn proved_by(weights: [f64; 2]) -> f64 {
        let mut program = Program::default();
        let [x, y] = [10, 10].map(|ceiling| program.variable(ceiling.into()));
        program.at_most([(x, Rational::ONE), (y, (-1).into())], Rational::ONE);
        program.at_most([(y, 2.into())], 3.into());
        program.proved_by(&weights).to_f64()
    }

    #[test]
    fn the_dual_solution_proves_the_optimum() {
        assert_eq!(proved_by([1.0, 0.5]), 2.5);
    }

    #[test]
    fn no_weights_prove_less() {
        assert_eq!(proved_by([1.0, 0.25]), 1.0 + 0.75 + 0.5 * 10.0);
        for weights in [[0.0, 0.0], [0.99, 0.49], [-1.0, 5.0], [f64::NAN, 0.5], [f64::INFINITY, 1.0]] {
            assert!(proved_by(weights) >= 2.5, "{weights:?}");
        }
    }
}
