//! A table with a time column and an error column for each clock, as spreadsheets save it.

use skewline_core::{Duration, Invalid};

use super::{Log, MOST_CLOCKS, Options, Series, parse_decimal, parse_time, time_unit, too_many_clocks};

/// In order of precedence: a comma may be a decimal mark beside any of the others.
const DELIMITERS: [char; 5] = ['\t', ';', '|', ',', ' '];
const ERROR_WORDS: [&str; 5] = ["error", "err", "offset", "te", "tie"];

pub(super) struct Reader<'a> {
    options: &'a Options,
    /// The last line of text before the data, and the one before that.
    header: String,
    above_header: String,
    layout: Option<Layout>,
    log: Log,
}

struct Layout {
    delimiter: char,
    columns: Vec<Column>,
    /// Whether a decimal point and a decimal comma have been seen.
    marks: [bool; 2],
}

struct Column {
    name: String,
    unit: Duration,
    role: Role,
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Time,
    Error,
    Other,
}

impl<'a> Reader<'a> {
    pub(super) fn new(options: &'a Options) -> Self {
        Self { options, header: String::new(), above_header: String::new(), layout: None, log: Log::default() }
    }

    pub(super) fn has_data(&self) -> bool {
        self.layout.is_some()
    }

    pub(super) fn take(&mut self, line: &str) -> Result<(), Invalid> {
        if line.chars().all(|character| character.is_whitespace() || matches!(character, ',' | ';' | '"')) {
            return Ok(());
        }
        if self.layout.is_none() {
            let starts_data = |&delimiter: &char| {
                let mut cells = cells(line, delimiter).filter(|cell| !cell.is_empty());
                cells.next().is_some_and(is_number) && cells.any(is_number)
            };
            let Some(delimiter) = DELIMITERS.into_iter().find(starts_data) else {
                let is_remark = is_comment(line) && names_columns(&self.header) && !names_columns(line);
                if !is_remark {
                    self.above_header = std::mem::replace(&mut self.header, line.trim_start_matches('#').to_owned());
                }
                return Ok(());
            };
            self.layout = Some(self.lay_out(line, delimiter)?);
        }
        match &mut self.layout {
            Some(layout) if !is_comment(line) && line != self.header => layout.read_row(line, &mut self.log.clocks),
            _ => Ok(()),
        }
    }

    pub(super) fn finish(self) -> Log {
        self.log
    }

    /// A damaged first row must not pass for the header, whose units would then be lost.
    fn column_names(&self, delimiter: char) -> Result<Vec<String>, Invalid> {
        let [above, last] = [&self.above_header, &self.header].map(|line| cells(line, delimiter).collect::<Vec<_>>());
        let unit = |cell: &&str| cell.trim_matches(['(', ')', '[', ']']).to_owned();
        let is_unit = |cell: &&str| time_unit(&unit(cell)).is_ok();
        let is_blank = |cell: &&str| !cell.contains(char::is_alphanumeric);
        let gives_units =
            |(time, rest): (&&str, &[&str])| is_unit(time) && (rest.iter().any(is_unit) || rest.iter().all(is_blank));
        if above.len() == last.len() && last.split_first().is_some_and(gives_units) {
            let join = |(name, cell): (&&str, &&str)| match is_blank(cell) {
                true => (*name).to_owned(),
                false => format!("{name} ({})", unit(cell)),
            };
            return Ok(above.iter().zip(&last).map(join).collect());
        }
        let follows_header =
            above.len() == last.len() && names_columns(&self.above_header) && !names_columns(&self.header);
        if follows_header || (delimiter != ' ' && last.iter().any(|cell| is_number(cell))) {
            return Err(Invalid::new("the row above is neither a header nor a sample", "correct it, or remove it"));
        }
        Ok(last.into_iter().map(String::from).collect())
    }

    fn lay_out(&mut self, first_row: &str, delimiter: char) -> Result<Layout, Invalid> {
        let header = self.column_names(delimiter)?;
        let mut names: Vec<&str> = header.iter().map(String::as_str).collect();
        let mut row: Vec<&str> = cells(first_row, delimiter).collect();
        for list in [&mut names, &mut row] {
            while list.pop_if(|cell| cell.is_empty()).is_some() {}
        }
        if names.len() < 2 || (delimiter == ' ' && names.len() != row.len()) {
            names = vec![""; row.len()];
        }
        if names.len() > MOST_CLOCKS + 1 {
            return Err(too_many_clocks());
        }
        let is_error = |name: &str| words(name).any(|word| ERROR_WORDS.contains(&word.as_str()));
        let is_time = |name: &&str| words(name).any(|word| word.starts_with("time") || word == "t") && !is_error(name);
        let time = names.iter().position(is_time).or(row.iter().position(|cell| !cell.is_empty())).unwrap_or(0);
        let labelled = names.iter().any(|name| is_error(name));
        let mut columns = Vec::new();
        for (index, &name) in names.iter().enumerate() {
            let blank = name.is_empty() && row.get(index).is_none_or(|cell| cell.is_empty());
            let (role, given) = match index == time {
                true => (Role::Time, self.options.time_unit),
                false if blank || (labelled && !is_error(name)) => (Role::Other, Some(Duration::SECOND)),
                false => (Role::Error, self.options.error_unit),
            };
            let unit = given.map_or_else(|| unit_in(name), Ok)?;
            let name = if name.is_empty() { format!("column {}", index + 1) } else { name.to_owned() };
            match role {
                Role::Error => self.log.clocks.push(Series { name: name.clone(), samples: Vec::new() }),
                Role::Other if !blank => self.log.notes.push(format!("`{name}` is no time error, and was left out")),
                _ => {}
            }
            columns.push(Column { name, unit, role });
        }
        Ok(Layout { delimiter, columns, marks: [false; 2] })
    }
}

impl Layout {
    fn read_row(&mut self, line: &str, clocks: &mut [Series]) -> Result<(), Invalid> {
        let at = self.columns.iter().position(|column| column.role == Role::Time).unwrap_or(0);
        let time = self.read_cell(cells(line, self.delimiter).nth(at).unwrap_or_default(), at)?;
        let mut row = cells(line, self.delimiter);
        let mut clocks = clocks.iter_mut();
        for index in 0..self.columns.len() {
            let cell = row.next();
            let Some(clock) = (self.columns[index].role == Role::Error).then(|| clocks.next()).flatten() else {
                continue;
            };
            match cell {
                Some("") => {}
                Some(cell) => clock.push(time, self.read_cell(cell, index)?)?,
                None => {
                    return Err(Invalid::new("the row ends early", "complete it, or remove it").within(&*clock.name));
                }
            }
        }
        if row.any(|cell| !cell.is_empty()) {
            let remedy = "if commas are decimal marks here, separate the columns with semicolons";
            return Err(Invalid::new("the row has more cells than the table has columns", remedy));
        }
        Ok(())
    }

    fn read_cell(&mut self, cell: &str, index: usize) -> Result<Duration, Invalid> {
        let column = &self.columns[index];
        for byte in cell.bytes() {
            self.marks = [self.marks[0] || byte == b'.', self.marks[1] || byte == b','];
        }
        let time = match parse_time(cell, column.unit) {
            _ if self.marks == [true; 2] => Err(Invalid::new(
                format!("`{cell:.40}` is ambiguous: the table has both points and commas in its numbers"),
                "leave out thousands separators",
            )),
            Some(time) => Ok(time),
            None => parse_time(&cell.replace('−', "-"), column.unit).or_else(|| cell.parse().ok()).ok_or_else(|| {
                Invalid::new(format!("`{cell:.40}` is no time"), "give a number within ±1e10s, and check the unit")
            }),
        };
        time.map_err(|error| error.within(&*column.name))
    }
}

fn cells(line: &str, delimiter: char) -> impl Iterator<Item = &str> {
    let mut quoted = false;
    let split = line.split(move |character| {
        quoted ^= character == '"';
        character == delimiter && !quoted
    });
    split.map(|cell| cell.trim().trim_matches('"').trim()).filter(move |cell| delimiter != ' ' || !cell.is_empty())
}

fn is_number(cell: &str) -> bool {
    parse_decimal(&cell.replace('−', "-"), 0).is_some() || cell.parse::<Duration>().is_ok()
}

/// A spreadsheet's error values start with the same sign.
fn is_comment(line: &str) -> bool {
    let errors = ["#DIV/", "#N/A", "#NAME", "#NULL", "#NUM", "#REF", "#VALUE"];
    line.starts_with('#') && !errors.iter().any(|error| line.starts_with(error))
}

fn names_columns(line: &str) -> bool {
    line.contains(&DELIMITERS[..4]) && words(line).any(|word| word.starts_with("time") || time_unit(&word).is_ok())
}

/// Splits at punctuation, and where a capital follows a small letter.
fn words(name: &str) -> impl DoubleEndedIterator<Item = String> {
    let mut spaced = String::new();
    for character in name.chars() {
        if character.is_uppercase() && spaced.ends_with(|last: char| last.is_ascii_lowercase()) {
            spaced.push(' ');
        }
        spaced.push(if character.is_alphanumeric() { character } else { ' ' });
    }
    spaced.split_whitespace().map(str::to_lowercase).collect::<Vec<_>>().into_iter()
}

/// The unit in a header such as `error (ns)`, `error [ns]` or `error_ns`. Without one it is seconds.
fn unit_in(name: &str) -> Result<Duration, Invalid> {
    if let Some((_, bracketed)) = name.rsplit_once(['(', '[']) {
        let unit = bracketed.split([')', ']']).next().unwrap_or_default();
        return time_unit(unit.trim().trim_start_matches("in ")).map_err(|error| error.within(name));
    }
    // A last letter such as `d` or `h` is more likely a clock's name than a unit.
    let mut units =
        words(name).rev().filter_map(|word| time_unit(&word).ok().filter(|&unit| unit <= Duration::SECOND * 60));
    Ok(units.next().unwrap_or(Duration::SECOND))
}
