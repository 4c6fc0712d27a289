use skewline_core::Duration;
use skewline_core::audit::Audit;
use skewline_core::network::{Network, Node};

use super::convert::{Resolution, clocks, scalar};
use crate::bridge::ffi::{ClockReading, PromiseSpec, Scalar};
use crate::guard::{Failure, guard};

pub(crate) struct Auditor {
    audit: Audit,
    /// True time comes first.
    names: Vec<String>,
    resolution: Resolution,
}

pub(crate) fn new_auditor(
    promise: &PromiseSpec,
    names: Vec<String>,
    time_exponent: i32,
) -> Result<Box<Auditor>, Failure> {
    guard(|| {
        let mut network = Network::default();
        network.clocks = clocks(promise)?;
        network.nodes = ["one", "another"].map(Node::new).into();
        let envelope = network.envelope();
        envelope.validate()?;
        let names: Vec<_> = ["true time".to_owned()].into_iter().chain(names).collect();
        let audit = Audit::new(names.len(), &envelope, true);
        Ok(Box::new(Auditor { audit, names, resolution: Resolution::new(time_exponent)? }))
    })
}

impl Auditor {
    pub(crate) fn sample(&mut self, now: i64, readings: &[ClockReading]) -> Result<String, Failure> {
        guard(|| {
            let errors = readings.iter().map(|reading| {
                reading.exists.then(|| self.resolution.duration(reading.time) - self.resolution.duration(now))
            });
            let known = self.audit.findings().breach.is_some();
            self.audit.sample(
                self.resolution.true_time(now),
                &[Some(Duration::ZERO)].into_iter().chain(errors).collect::<Vec<_>>(),
            );
            let breach = self.audit.findings().breach.filter(|_| !known);
            Ok(breach.map(|breach| breach.describe(&self.names)).unwrap_or_default())
        })
    }

    pub(crate) fn scalars(&self) -> Result<Vec<Scalar>, Failure> {
        guard(|| {
            let findings = self.audit.findings();
            Ok(vec![
                scalar("rho", findings.rho, ""),
                scalar("eta", findings.eta, "s"),
                scalar("delta", findings.delta, "s"),
                scalar("backwardSteps", findings.backward_steps as f64, ""),
                scalar("largestBackwardStep", findings.largest_backward_step.seconds_f64(), "s"),
                scalar("promiseKept", findings.breach.is_none().into(), ""),
            ])
        })
    }
}
