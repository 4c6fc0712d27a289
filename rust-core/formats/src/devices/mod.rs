//! The settings of real devices, as YANG instances and as Linux's tc has them. docs/devices.md is their reference.
//!
//! [`export`] writes them for each node of a [`site`], and [`overlay`] lays such files over a network. An export is read
//! back before it is handed out, so what it says of the bounds holds for the files, with all their rounding.

mod export;
mod needs;
mod notes;
mod overlay;
mod site;
mod sources;
mod tc;
mod yang;

pub use export::{Exported, Format, export};
pub use overlay::{Overlaid, overlay};
pub use sources::{Source, gather, is_yang};

use skewline_core::{Duration, Rational};

/// To the nearest.
fn nanoseconds(time: Duration) -> i128 {
    (time.fs() + Duration::NANOSECOND.fs() / 2).div_euclid(Duration::NANOSECOND.fs())
}

fn whole(number: i128) -> Rational {
    Rational::new(number, 1)
}
