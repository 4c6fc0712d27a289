//! The runs of a sweep: every combination of values, each with every seed.

use std::path::Path;
use std::str::FromStr;

use anyhow::{Context, Result, bail, ensure};
use skewline_formats::output::csv_text;
use skewline_formats::scenario::Scenario;
use toml_edit::{DocumentMut, InlineTable, Item, TableLike};

const MOST_RUNS: usize = 1_000_000;

#[derive(Clone, Debug)]
pub(super) struct Axis {
    pub(super) key: String,
    pub(super) values: Vec<String>,
}

impl FromStr for Axis {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        let (key, values) = text.split_once('=').context("write KEY=VALUE,VALUE")?;
        ensure!(!text.contains(char::is_control), "leave out control characters");
        Ok(Self {
            key: key.trim().to_owned(),
            values: values.split(',').map(|value| value.trim().to_owned()).collect(),
        })
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Seeds {
    pub(super) first: u64,
    pub(super) last: u64,
}

impl FromStr for Seeds {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        let range = match text.split_once("..") {
            Some((first, last)) => first.parse().ok().zip(last.parse().ok()),
            None => text.parse().ok().and_then(|count: u64| Some((0, count.checked_sub(1)?))),
        };
        let (first, last) =
            range.filter(|(first, last)| first <= last).context("write a count from 1, or FIRST..LAST")?;
        ensure!(last - first < MOST_RUNS as u64, "keep to {MOST_RUNS} seeds");
        Ok(Self { first, last })
    }
}

pub(super) struct Grid<'a> {
    path: &'a Path,
    text: String,
    axes: &'a [Axis],
    first_seed: u64,
    seeds: usize,
}

impl<'a> Grid<'a> {
    /// Checks every combination, so that a mistake shows now and not hours later.
    pub(super) fn new(path: &'a Path, axes: &'a [Axis], seeds: Seeds) -> Result<Self> {
        let scenario = Scenario::read(path)?;
        scenario.network()?;
        let count = (seeds.last - seeds.first) as usize + 1;
        let runs = axes.iter().fold(count, |runs, axis| runs.saturating_mul(axis.values.len()));
        ensure!(runs <= MOST_RUNS, "the sweep has over {MOST_RUNS} runs; split it");
        let grid = Self { path, text: scenario.text().to_owned(), axes, first_seed: seeds.first, seeds: count };
        for run in (0..runs).step_by(count) {
            let (scenario, values, _) = grid.point(run)?;
            scenario.network().with_context(|| format!("with --set at {}", values.join(", ")))?;
        }
        Ok(grid)
    }

    pub(super) fn len(&self) -> usize {
        self.seeds * self.axes.iter().map(|axis| axis.values.len()).product::<usize>()
    }

    pub(super) fn identity(&self) -> String {
        format!("{} seeds from {}, {:?}\n{}", self.seeds, self.first_seed, self.axes, self.text)
    }

    /// A run's scenario, values and seed. The seed changes fastest, and the first key slowest.
    pub(super) fn point(&self, run: usize) -> Result<(Scenario, Vec<&'a str>, u64)> {
        let mut document: DocumentMut = self.text.parse()?;
        let (mut values, mut stride) = (Vec::new(), self.len());
        for axis in self.axes {
            stride /= axis.values.len();
            let value = axis.values[run / stride % axis.values.len()].as_str();
            set(document.as_table_mut(), &axis.key, value).with_context(|| format!("--set {}", axis.key))?;
            values.push(value);
        }
        Ok((Scenario::from_text(self.path, document.to_string()), values, self.first_seed + (run % self.seeds) as u64))
    }
}

/// A negative quantity is no formula, so it keeps its sign in front.
pub(super) fn cell(value: &str) -> String {
    let plain = |rest: &str| {
        rest.starts_with(|first: char| first.is_ascii_digit()) && rest.chars().all(|c| c.is_alphanumeric() || c == '.')
    };
    if value.strip_prefix(['-', '+']).is_some_and(plain) { value.to_owned() } else { csv_text(value).into_owned() }
}

/// In a list, a step of the `key` is a name, a position from 0, or `*` for all.
fn set(table: &mut dyn TableLike, key: &str, value: &str) -> Result<()> {
    let (step, rest) = key.split_once('.').map_or((key, None), |(step, rest)| (step, Some(rest)));
    let step =
        table.iter().map(|entry| entry.0).find(|name| name.eq_ignore_ascii_case(step)).unwrap_or(step).to_owned();
    let Some(rest) = rest else {
        let priority = value.parse::<i64>().ok().filter(|_| step.eq_ignore_ascii_case("priority"));
        table.insert(&step, priority.map_or(toml_edit::value(value), toml_edit::value));
        return Ok(());
    };
    ensure!(rest.matches('.').count() < 300, "the key is too long");
    let members: Vec<&mut dyn TableLike> = match table.entry(&step).or_insert(toml_edit::value(InlineTable::new())) {
        Item::ArrayOfTables(list) => list.iter_mut().map(|member| member as &mut dyn TableLike).collect(),
        Item::Value(toml_edit::Value::Array(list)) => {
            list.iter_mut().filter_map(|member| Some(member.as_inline_table_mut()? as &mut dyn TableLike)).collect()
        }
        item => {
            return set(
                item.as_table_like_mut().with_context(|| format!("`{step}` has no keys of its own"))?,
                rest,
                value,
            );
        }
    };
    let mut found = false;
    for (position, member) in members.into_iter().enumerate() {
        let name = member.get("name").and_then(Item::as_str).map(String::from);
        let selectors = [name, Some(position.to_string()), Some("*".into())];
        if let Some(rest) =
            selectors.iter().flatten().find_map(|selector| rest.strip_prefix(selector.as_str())?.strip_prefix('.'))
        {
            set(member, rest, value)?;
            found = true;
        }
    }
    if !found {
        bail!(
            "there is no such {step}; write {step}.NAME.KEY, with a position from 0 or * in place of NAME if you like"
        );
    }
    Ok(())
}
