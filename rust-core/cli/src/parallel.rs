//! Shares runs among the cores, until one fails or the user interrupts.

use std::num::NonZeroUsize;
use std::sync::atomic::{AtomicUsize, Ordering};

use anyhow::{Context, Result, anyhow};

use crate::console::{self, Progress};

pub(crate) fn in_parallel(
    runs: &[usize],
    jobs: Option<NonZeroUsize>,
    work: impl Fn(usize) -> Result<()> + Sync,
) -> Result<()> {
    let jobs =
        jobs.or(std::thread::available_parallelism().ok()).map_or(1, NonZeroUsize::get).min(runs.len()).min(4_096);
    let (sender, waiting) = crossbeam::channel::unbounded();
    runs.iter().try_for_each(|&run| sender.send(run))?;
    let (progress, done) = (Progress::new(), AtomicUsize::new(0));
    let worker = || {
        waiting.try_iter().take_while(|_| !console::interrupted()).try_for_each(|run| {
            // After a failure, leave the other workers nothing to take.
            work(run).with_context(|| format!("run {run}")).inspect_err(|_| waiting.try_iter().for_each(drop))?;
            progress.show((done.fetch_add(1, Ordering::Relaxed) + 1) as f64 / runs.len() as f64);
            Ok(())
        })
    };
    std::thread::scope(|scope| {
        let workers: Vec<_> = (0..jobs).map(|_| scope.spawn(worker)).collect();
        workers.into_iter().try_for_each(|worker| worker.join().map_err(|_| anyhow!("a worker panicked"))?)
    })
}
