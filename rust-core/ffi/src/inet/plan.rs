//! The analysis of the model that is running.

use skewline_core::analysis::{PathBound, Verdict, gate_tolerance};
use skewline_inet::{Reading, read_own_model};

use super::convert::{scalar, seconds_or_nan};
use crate::bridge::ffi::{MeterSetting, RunSpec, Scalar, Standing};
use crate::guard::{Failure, guard};

pub(crate) struct Plan(pub(super) Reading);

pub(crate) fn new_plan(run: &RunSpec) -> Result<Box<Plan>, Failure> {
    guard(|| {
        let reading = read_own_model(&run.arguments, &run.config, run.run).map_err(|error| format!("{error:#}"))?;
        let analysis = &reading.analysis;
        tracing::info!("the verdict is {}, with rho = {:.9}", analysis.verdict(), analysis.envelope.rho);
        Ok(Box::new(Plan(reading)))
    })
}

impl Plan {
    pub(crate) fn settings(&self) -> Result<Vec<MeterSetting>, Failure> {
        guard(|| {
            let mut settings = Vec::new();
            for &index in &self.0.to_set {
                if let Some(setting) = &self.0.analysis.meters[index] {
                    let meter = &self.0.network.meters[index];
                    let (rate, burst) = (setting.rate.to_f64(), setting.burst.try_into()?);
                    settings.push(MeterSetting { meter: meter.name.clone(), rate, burst });
                }
            }
            Ok(settings)
        })
    }

    pub(crate) fn flow_names(&self) -> Vec<String> {
        self.0.network.flows.iter().map(|flow| flow.name.clone()).collect()
    }

    pub(crate) fn has_assumptions(&self) -> bool {
        !self.0.assumptions.is_empty()
    }

    pub(crate) fn assumes_sync(&self) -> bool {
        self.0.assumes_sync()
    }

    pub(crate) fn warnings(&self) -> Result<String, Failure> {
        guard(|| {
            let Reading { analysis, notes, assumptions, obstacles, .. } = &self.0;
            let troubled =
                (0..analysis.paths.len()).filter(|&it| self.standing(&analysis.paths[it]) != Standing::Bounded);
            let mut lines: Vec<_> = troubled.map(|path| self.explanation(path)).collect();
            for assumption in self.0.assumptions_in_use().into_iter().map(|index| &assumptions[index]) {
                let standing = if assumption.accepted { "accepted" } else { "not accepted" };
                lines.push(format!("assumption {} ({standing}): {}", assumption.name(), assumption.text));
            }
            let unlisted = obstacles.iter().filter(|obstacle| obstacle.flows.is_empty());
            lines.extend(unlisted.map(|obstacle| format!("{}; {}", obstacle.problem, obstacle.remedy)));
            Ok([lines, notes.clone()].concat().join("\n"))
        })
    }

    pub(crate) fn scalars(&self) -> Result<Vec<Scalar>, Failure> {
        guard(|| {
            let Reading { analysis, listed, .. } = &self.0;
            let code = |verdict: Verdict| f64::from(verdict as u8);
            let judged = analysis.paths.iter().filter(|path| path.flow < *listed || *listed == 0);
            let least = if self.0.is_complete { Verdict::Bounded } else { Verdict::Unknown };
            let used = self.0.assumptions_in_use();
            let mut scalars = vec![
                scalar("verdict", code(judged.map(PathBound::verdict).fold(least, Verdict::max)), ""),
                scalar("assumptions", used.len() as f64, ""),
                scalar("rho", analysis.envelope.rho.to_f64(), ""),
                scalar("eta", analysis.envelope.eta.to_f64(), "s"),
            ];
            scalars.extend(analysis.margin.as_ref().map(|margin| scalar("margin", margin.to_f64(), "")));
            let tolerance = gate_tolerance(&self.0.network)?;
            scalars.extend(tolerance.map(|it| scalar("gateTolerance", seconds_or_nan(it.delta), "s")));
            for assumption in used.into_iter().map(|index| &self.0.assumptions[index]) {
                scalars.push(scalar(format!("{}:accepted", assumption.name()), assumption.accepted.into(), ""));
            }
            for (index, path) in analysis.paths.iter().enumerate() {
                let conditional = self.0.conditional_bound(index).map(|bound| bound.seconds_f64());
                scalars
                    .extend(conditional.map(|it| scalar(format!("{}:conditionalBound", self.0.label(path)), it, "s")));
                scalars.push(scalar(format!("{}:verdict", self.0.label(path)), code(path.verdict()), ""));
                scalars.push(scalar(format!("{}:bound", self.0.label(path)), seconds_or_nan(path.bound()), "s"));
            }
            for (name, setting, max_residence) in self.0.settings_on_the_wire() {
                scalars.extend([
                    scalar(format!("{name}:rate"), setting.rate.to_f64(), "bps"),
                    scalar(format!("{name}:burst"), setting.burst as f64, "b"),
                    scalar(format!("{name}:maxResidenceTime"), seconds_or_nan(max_residence), "s"),
                ]);
            }
            Ok(scalars)
        })
    }
}
