//! Writes a changed network into the user's own text, so that its comments and its order stay.

use std::path::Path;

use skewline_core::network::Network;
use toml_edit::{DocumentMut, Item, RawString, Table, TableLike, value};

use super::{Scenario, document};

impl Scenario {
    /// This text, changed so that a file at `destination` reads back as `revised`, which has the same nodes, links and
    /// flows. There is none if it cannot be made to, as when a file that it names is not found from there.
    pub fn revised(&self, revised: &Network, destination: &Path) -> Option<String> {
        let (mut own, before) = (self.text.parse::<DocumentMut>().ok()?, document::of(&self.network().ok()?));
        carry_over(own.as_item_mut(), before.as_item(), document::of(revised).as_item())?;
        let has_returns = std::fs::read(&self.path).is_ok_and(|bytes| bytes.contains(&b'\r'));
        let text = own.to_string().replace("\r\n", "\n");
        let reads_back = Self::from_text(destination, text.clone()).network().ok()? == *revised;
        reads_back.then(|| if has_returns { text.replace('\n', "\r\n") } else { text })
    }
}

/// Makes in `own` the changes that lead from `before` to `after`.
fn carry_over(own: &mut Item, before: &Item, after: &Item) -> Option<()> {
    if let Some((before, after)) = before.as_table_like().zip(after.as_table_like()) {
        return carry_over_keys(own.as_table_like_mut()?, before, after);
    }
    let count = |item: &Item| (0..).map_while(|index| item.get(index)).count();
    if after.get(0).is_some_and(Item::is_table_like) && (count(before) == count(after) || after.is_array_of_tables()) {
        for index in 0..count(after) {
            match (before.get(index), &after[index]) {
                (Some(before), after) => carry_over(own.get_mut(index)?, before, after)?,
                (None, Item::Table(added)) => own.as_array_of_tables_mut()?.push(unplaced_table(added)),
                (None, _) => return None,
            }
        }
        return Some(());
    }
    if own.is_array_of_tables() {
        own.make_value();
    }
    let (value, mut new) = (own.as_value_mut()?, after.as_value()?.clone());
    *new.decor_mut() = value.decor().clone();
    *value = new;
    Some(())
}

fn carry_over_keys(own: &mut dyn TableLike, before: &dyn TableLike, after: &dyn TableLike) -> Option<()> {
    let added = after.iter().filter(|(key, _)| !before.contains_key(key));
    for (key, _) in before.iter().chain(added) {
        let (old, new) = (before.get(key), after.get(key));
        if old.map(text_of) == new.map(text_of) {
            continue;
        }
        let spelled = own.iter().map(|(own, _)| own.to_owned()).find(|own| own.eq_ignore_ascii_case(key));
        match (spelled, new) {
            (Some(spelled), Some(new)) => carry_over(own.get_mut(&spelled)?, old.unwrap_or(&Item::None), new)?,
            (Some(spelled), None) if key == "priority" => carry_over(own.get_mut(&spelled)?, &Item::None, &value(0))?,
            (Some(spelled), None) => remove_but_comments(own, &spelled)?,
            (None, Some(new)) => drop(own.insert(key, unplaced(new))),
            (None, None) => {}
        }
    }
    Some(())
}

/// They move above the table's first key.
fn remove_but_comments(table: &mut dyn TableLike, key: &str) -> Option<()> {
    let above = table.key(key)?.leaf_decor().prefix().cloned();
    let behind = table.remove(key)?.as_value()?.decor().suffix().cloned();
    let lines =
        [above.as_ref(), behind.as_ref()].into_iter().flatten().filter_map(RawString::as_str).flat_map(str::lines);
    let comments: String = lines.filter(|line| line.contains('#')).map(|line| format!("{}\n", line.trim())).collect();
    let (mut first, _) = table.iter_mut().next()?;
    if !comments.is_empty() {
        let own = first.leaf_decor().prefix().and_then(RawString::as_str).unwrap_or_default().to_owned();
        first.leaf_decor_mut().set_prefix(comments + &own);
    }
    Some(())
}

fn text_of(item: &Item) -> String {
    item.clone().into_value().map(|value| value.to_string()).unwrap_or_default()
}

/// A section remembers its place in the document that it came from.
fn unplaced(item: &Item) -> Item {
    match item {
        Item::Table(table) => Item::Table(unplaced_table(table)),
        Item::ArrayOfTables(tables) => Item::ArrayOfTables(tables.iter().map(unplaced_table).collect()),
        other => other.clone(),
    }
}

fn unplaced_table(table: &Table) -> Table {
    table.iter().map(|(key, item)| (key, item.clone())).collect()
}
