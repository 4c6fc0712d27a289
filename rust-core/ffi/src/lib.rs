//! Skewline as a static library: a cxx bridge for the INET plugin, and a C API for other hosts.

#[allow(unsafe_code, unreachable_pub, clippy::unnecessary_box_returns)]
mod bridge;
#[allow(unsafe_code, unreachable_pub)]
mod c_api;
mod guard;
mod inet;
