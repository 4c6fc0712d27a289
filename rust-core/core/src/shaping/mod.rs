//! The state machines beside ATS: credit, gates, preemption and the elimination of copies.

mod credit;
mod elimination;
mod gate;
mod preemption;

pub use credit::Credit;
pub use elimination::Eliminator;
pub use gate::Gate;
pub(crate) use preemption::{CHECKSUM, LEAST_LEFT, LEAST_SENT};
pub use preemption::{Cut, Fragment};
