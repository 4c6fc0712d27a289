use skewline_core::servo::{self, PiGains, ServoSpec};

use super::convert::{Resolution, ppm, renamed, time};
use crate::bridge::ffi::Adjustment;
use crate::guard::{Failure, guard};

const PARAMETERS: [(&str, &str); 2] = [("proportional", "proportionalGain"), ("max-correction", "maxCorrection")];

pub(crate) struct Servo {
    servo: servo::Servo,
    resolution: Resolution,
}

pub(crate) fn new_servo(
    proportional: f64,
    integral: f64,
    max_ppm: f64,
    step_threshold: f64,
    time_exponent: i32,
) -> Result<Box<Servo>, Failure> {
    guard(|| {
        let gains = PiGains { proportional, integral, max_correction: ppm(max_ppm, "maxCorrection")? };
        let servo = servo::Servo::new(ServoSpec::Pi(gains)).map_err(|error| renamed(error, &PARAMETERS))?;
        let servo = servo.with_step_threshold(time(step_threshold, "stepThreshold")?);
        Ok(Box::new(Servo { servo, resolution: Resolution::new(time_exponent)? }))
    })
}

impl Servo {
    pub(crate) fn sample(&mut self, oscillator: i64, offset: i64) -> Result<Adjustment, Failure> {
        guard(|| {
            let correction = self.servo.sample(self.resolution.local(oscillator), self.resolution.duration(offset));
            Ok(Adjustment { step: self.resolution.raw(correction.step)?, frequency_ppm: correction.frequency * 1e6 })
        })
    }
}
