//! The lines above a table's first row, and the header among them.

use skewline_core::{Duration, Invalid};

use super::columns::is_error_name;
use super::{cells, is_blank, is_comment, is_number, is_time};
use crate::cells::{time_word, words};

/// In order of precedence: a comma may be a decimal mark beside any of the others.
const DELIMITERS: [char; 5] = ['\t', ';', '|', ',', ' '];

#[derive(Default)]
pub(in crate::clock_log) struct Preamble {
    /// The last line of text, and the one before that.
    pub(super) header: String,
    above_header: String,
    /// The first unit below a second that any of the lines names.
    pub(super) unit: Option<String>,
    /// The first two lines that give the times another unit than seconds, each with that unit. One may be the header.
    units_of_times: Vec<(String, String)>,
    /// The last line starts with two numbers.
    follows_sample: bool,
}

impl Preamble {
    pub(in crate::clock_log) fn take(&mut self, line: &str) {
        let is_rule = line.chars().all(|character| matches!(character, '-' | '=' | '|' | '+' | ':' | ' ' | '#'));
        if is_blank(line) || is_rule {
            return;
        }
        let is_small = |word: &String| time_word(word).is_some_and(|unit| unit < Duration::SECOND);
        self.unit = self.unit.take().or_else(|| words(line).into_iter().find(is_small));
        if self.units_of_times.len() < 2 {
            self.units_of_times.extend(unit_of_times(line).map(|unit| (without_mark(line).to_owned(), unit)));
        }
        self.follows_sample = line.split_whitespace().take(2).filter(|word| is_number(word)).count() == 2;
        if !(is_comment(line) && names_columns(&self.header) && !names_columns(line)) {
            self.above_header = std::mem::replace(&mut self.header, without_mark(line).to_owned());
        }
    }

    /// A header that `names_the_columns` has said what it has to say there.
    pub(super) fn unit_of_times(&self, names_the_columns: bool) -> Option<&str> {
        let titles = self.units_of_times.iter().filter(|(line, _)| !names_the_columns || *line != self.header);
        titles.map(|(_, unit)| unit.as_str()).next()
    }

    pub(in crate::clock_log) fn names_errors(&self) -> bool {
        let is_error = |line: &&String| !line.contains("offset ") || !line.contains("]");
        [&self.header, &self.above_header]
            .into_iter()
            .filter(is_error)
            .any(|line| words(line).iter().any(|it| is_error_name(it)))
    }

    /// If this `line` is the table's first row. Among words, two numbers make a row only below a fitting header.
    pub(in crate::clock_log) fn delimiter_of_row(&self, line: &str) -> Option<char> {
        DELIMITERS.into_iter().filter(|_| !is_comment(line)).find(|&delimiter| {
            let row = cells(line, delimiter);
            let filled = || row.iter().filter(|cell| !cell.is_empty());
            let numbers = filled().filter(|cell| is_time(cell)).count();
            let has_gap = delimiter != ' ' && filled().count() < row.len();
            (numbers >= 2 && filled().any(|cell| is_number(cell)) || numbers == 1 && has_gap) && {
                // Behind a damaged first row, the table starts all the same, and is refused for it.
                let [last, above] = [&self.header, &self.above_header].map(|line| cells(line, delimiter));
                let is_damaged = last.iter().any(|cell| is_time(cell));
                let header = if is_damaged && delimiter != ' ' { above } else { last };
                let is_header = header.len() >= 2 && !header.iter().any(|cell| is_time(cell));
                let fits = header.len() == row.len() && header.iter().any(|name| is_error_name(name));
                let starts_with_time = delimiter != ' ' && filled().take(1).all(|cell| is_time(cell));
                is_header && fits || numbers >= 2 && (numbers == filled().count() || is_header && starts_with_time)
            }
        })
    }

    /// A damaged first row must not pass for the header, whose units would then be lost.
    pub(super) fn column_names(&self, delimiter: char, width: usize) -> Result<Vec<String>, Invalid> {
        let [above, last] = [&self.above_header, &self.header].map(|line| names(line, delimiter, width));
        let unit = |cell: &String| cell.trim_matches(['(', ')', '[', ']']).to_owned();
        let is_unit = |cell: &String| time_word(&unit(cell).to_lowercase()).is_some();
        let is_empty = |cell: &String| !cell.contains(char::is_alphanumeric);
        let gives_units = |(time, rest): (&String, &[String])| match is_unit(time) {
            true => rest.iter().any(is_unit) || rest.iter().all(is_empty),
            false => is_empty(time) && rest.iter().any(is_unit),
        };
        if above.len() == last.len() && last.split_first().is_some_and(gives_units) {
            let join = |(name, cell): (&String, &String)| match is_empty(cell) {
                true => name.clone(),
                false => format!("{name} ({})", unit(cell)),
            };
            return Ok(above.iter().zip(&last).map(join).collect());
        }
        let follows_header =
            above.len() == last.len() && names_columns(&self.above_header) && !names_columns(&self.header);
        if follows_header || self.follows_sample || (delimiter != ' ' && last.iter().any(|cell| is_time(cell))) {
            return Err(Invalid::new("the row above is neither a header nor a sample", "correct it, or remove it"));
        }
        Ok(last)
    }
}

fn without_mark(line: &str) -> &str {
    line.trim_start_matches(['#', '%'])
}

/// One that follows a word for the times. A word for the errors takes it for them, unless `and` joins the two.
fn unit_of_times(line: &str) -> Option<String> {
    line.split(&DELIMITERS[..3]).find_map(|part| {
        let (mut is_of_times, mut is_joined, mut follows_number) = (false, false, false);
        words(part).into_iter().enumerate().find_map(|(index, word)| {
            let is_general = word == "all" || index == 0 && matches!(&*word, "t" | "unit" | "units");
            is_of_times |= is_general || ["time", "stamp", "elapsed"].iter().any(|it| word.contains(it));
            is_joined |= is_of_times && word == "and";
            is_of_times &= is_joined || !is_error_name(word.trim_end_matches('s'));
            let is_quantity = std::mem::replace(&mut follows_number, is_number(&word) && word != "1");
            // `h`, `min` and `day` have other meanings.
            let is_other = |unit: Duration| unit < Duration::SECOND || unit > Duration::SECOND && word.len() > 3;
            (is_of_times && !is_quantity && time_word(&word).is_some_and(is_other)).then_some(word)
        })
    })
}

/// Between spaces, a unit in brackets belongs to the name before it, and a name may have several words.
pub(super) fn names(line: &str, delimiter: char, width: usize) -> Vec<String> {
    let mut names: Vec<String> = Vec::new();
    for cell in cells(line, delimiter) {
        match names.last_mut() {
            Some(last) if delimiter == ' ' && cell.starts_with(['(', '[']) && !last.ends_with([')', ']']) => {
                *last += &format!(" {cell}");
            }
            _ => names.push(cell.to_owned()),
        }
    }
    if delimiter != ' ' && names.len() > 1 || names.len() == width {
        return names;
    }
    let pieces = |pieces: Vec<&str>| -> Vec<String> {
        pieces.into_iter().map(str::trim).filter(|piece| !piece.is_empty()).map(String::from).collect()
    };
    let others = [
        line.split("  ").collect(),
        line.split(['\t', ',', ';']).collect(),
        line.split_inclusive([')', ']']).collect(),
    ];
    let fitting =
        others.into_iter().map(pieces).find(|names| names.len() == width && line.split_whitespace().count() >= width);
    fitting
        .filter(|names| names.iter().any(|name| is_error_name(name)) && !names.iter().any(|name| is_time(name)))
        .unwrap_or(names)
}

fn names_columns(line: &str) -> bool {
    line.contains(&DELIMITERS[..4])
        && words(line).iter().any(|word| word.starts_with("time") || time_word(word).is_some())
}
