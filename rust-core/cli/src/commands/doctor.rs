use anyhow::Result;
use serde_json::json;

use super::Status;
use crate::console;
use skewline_inet::{self as inet, Plugin};

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub(crate) fn run(arguments: &Arguments) -> Result<Status> {
    let plugin = Plugin::find();
    let parts = match &plugin {
        Ok(plugin) => [Some(&plugin.omnetpp), Some(&plugin.inet), Some(&plugin.launcher)].map(|path| path.cloned()),
        Err(_) => [inet::find_omnetpp(), inet::find_inet(), None],
    };
    let [omnetpp, inet, launcher] = parts.map(|path| path.map(|path| path.display().to_string()));
    let problem = plugin.and_then(|plugin| plugin.check_it_loads()).err().map(|error| format!("{error:#}"));
    if arguments.json {
        console::print_json(&json!({
            "format": 1, "version": env!("CARGO_PKG_VERSION"), "omnetpp": omnetpp, "inet": inet, "plugin": launcher, "problem": problem,
        }))?;
    } else {
        let [omnetpp, inet, launcher] = [omnetpp, inet, launcher].map(|path| path.unwrap_or("not found".into()));
        console::print(format_args!(
            "Skewline  {}\nOMNeT++   {omnetpp}\nINET      {inet}\nPlugin    {launcher}\n\n{}",
            env!("CARGO_PKG_VERSION"),
            problem.as_ref().map_or("Both engines are ready.".into(), |problem| format!(
                "Only the built-in engine is ready: {problem}"
            ))
        ))?;
    }
    Ok(Status::well_if(problem.is_none()))
}
