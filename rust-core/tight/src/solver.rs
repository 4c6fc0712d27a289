//! Finds good weights for a program's rows, in doubles. Nothing that it returns is trusted.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, NonnegativeConeT};

use crate::program::Program;

/// The dual solution, or the nearest to it that is reached in that `time`.
pub(crate) fn weights(program: &Program, time: std::time::Duration) -> Option<Vec<f64>> {
    let (variables, rows) = (program.ceilings.len(), program.rows.len());
    let terms = program.rows.iter().enumerate().flat_map(|(index, row)| {
        row.terms.iter().map(move |(variable, factor)| (index, (variable.0, factor.to_f64())))
    });
    let signs = (0..variables).map(|variable| (rows + variable, (variable, -1.0)));
    let (row_of, (column_of, factors)) = terms.chain(signs).unzip::<_, _, Vec<_>, (Vec<_>, Vec<_>)>();
    let matrix = CscMatrix::new_from_triplets(rows + variables, variables, row_of, column_of, factors);
    let limits: Vec<_> = program.rows.iter().map(|row| row.limit.to_f64()).chain(vec![0.0; variables]).collect();
    let mut costs = vec![0.0; variables];
    costs[program.objective] = -1.0;
    let settings = DefaultSettings { verbose: false, time_limit: time.as_secs_f64(), ..DefaultSettings::default() };
    let (linear, cones) = (CscMatrix::zeros((variables, variables)), [NonnegativeConeT(rows + variables)]);
    let mut solver = DefaultSolver::new(&linear, &costs, &matrix, &limits, &cones, settings).ok()?;
    solver.solve();
    solver.solution.z.truncate(rows);
    Some(solver.solution.z)
}
