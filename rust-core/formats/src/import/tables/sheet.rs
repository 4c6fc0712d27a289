//! A CSV table whose columns are found by their headers.

use csv::{ReaderBuilder, StringRecord};
use skewline_core::units::{self, Dimension};
use skewline_core::{Duration, Invalid, Rational};

use super::flaws;
use crate::cells::{time_word, words};
use crate::import::draft::{Fault, Notes};
use crate::import::{Options, unread};

/// A title may stand above the header.
const HEADER_WITHIN: usize = 20;
const LONGEST_HEADER: usize = 100;

/// What a column may hold.
pub(super) struct Field {
    /// Its headers, in small letters and without spaces. Messages use the first.
    pub(super) names: &'static [&'static str],
    pub(super) dimension: Option<Dimension>,
}

pub(super) struct Column {
    pub(super) field: &'static Field,
    pub(super) index: usize,
    /// From the header.
    unit: Option<Rational>,
}

pub(super) struct Sheet<'a> {
    options: &'a Options,
    delimiter: u8,
    header: Row,
    columns: Vec<Column>,
    pub(super) rows: Vec<Row>,
    flaw: Option<Fault>,
}

#[derive(Clone)]
pub(super) struct Row {
    pub(super) at: usize,
    pub(super) cells: StringRecord,
}

impl Row {
    pub(super) fn is_marked(&self) -> bool {
        self.cells[0].starts_with('#')
    }
}

pub(super) const DELIMITERS: [u8; 4] = *b",;\t|";

/// Without empty rows and comments. It ends early only where the text is no CSV, which the reader never finds.
pub(super) fn rows(text: &str, delimiter: u8) -> impl Iterator<Item = Row> {
    untrimmed_rows(text, delimiter).filter_map(|mut row| {
        row.cells.trim();
        row.cells.iter().any(|cell| !cell.is_empty()).then_some(row)
    })
}

pub(super) fn untrimmed_rows(text: &str, delimiter: u8) -> impl Iterator<Item = Row> {
    let mut builder = ReaderBuilder::new();
    let reader = builder.delimiter(delimiter).has_headers(false).flexible(true).from_reader(text.as_bytes());
    let row = move |cells: StringRecord| {
        let start = cells.position().map_or(0, |position| position.byte() as usize);
        let blank_lines = text.as_bytes()[start..].iter().take_while(|&&byte| byte == b'\n').count();
        Row { at: start + blank_lines, cells }
    };
    reader.into_records().map_while(Result::ok).map(row)
}

impl Field {
    /// If the `header` names this field, the unit that follows the name.
    fn unit_in(&self, header: &str) -> Option<Option<Rational>> {
        // Any other sign may be a unit, as `%` is, or what a lossy export has left of a `µ`.
        let is_plain = |sign: char| sign.is_alphanumeric() || sign.is_whitespace() || "_-/:,.*#()[]".contains(sign);
        if self.dimension.is_some() && !header.chars().all(is_plain) {
            return None;
        }
        let mut ends = header.char_indices().map(|(at, _)| at).chain([header.len()]).rev();
        ends.find_map(|end| {
            let (name, unit) = header.split_at(end);
            Some(words(name).concat()).filter(|name| self.names.contains(&name.as_str()))?;
            let is_bracketed = unit.contains([')', ']']);
            let unit = unit.trim_matches(|it: char| !it.is_alphanumeric()).trim_start_matches("in ");
            let is_apart = !name.ends_with(char::is_alphanumeric)
                || name.ends_with(char::is_lowercase) && unit.starts_with(char::is_uppercase);
            match self.dimension {
                _ if unit.is_empty() => Some(None),
                _ if !is_apart => None,
                // Without brackets, `min` is more likely the least.
                Some(Dimension::Time) => {
                    let unit = time_word(&unit.to_lowercase()).filter(|&unit| is_bracketed || unit <= Duration::SECOND);
                    unit.map(|unit| Some(unit.seconds()))
                }
                // In a header of small letters, it may stand for bytes.
                Some(Dimension::Size) if unit.ends_with('b') && !is_bracketed => None,
                Some(Dimension::Rate) if unit.ends_with("B/S") => None,
                // A header in one letter case cannot tell Mbps from MBps, and the first is usual.
                Some(Dimension::Rate) if header == header.to_uppercase() || header == header.to_lowercase() => {
                    Dimension::Rate.scale(&unit.to_lowercase().replace("mb", "Mb")).ok().map(Some)
                }
                Some(dimension) => dimension.scale(unit).ok().map(Some),
                None => None,
            }
        })
    }
}

impl<'a> Sheet<'a> {
    /// Finds the first row that names one of each list of the `needed` fields.
    pub(super) fn find(text: &str, fields: &'static [Field], needed: &[&[&str]], options: &'a Options) -> Option<Self> {
        DELIMITERS.into_iter().find_map(|delimiter| {
            let mut rows = rows(text, delimiter);
            let (header, columns) = rows.by_ref().take(HEADER_WITHIN).find_map(|row| {
                let columns = columns(&row, fields, options);
                let has = |names: &&[&str]| columns.iter().any(|column| names.contains(&column.field.names[0]));
                needed.iter().all(has).then_some((row, columns))
            })?;
            let is_remark = |row: &Row| row.is_marked() && row.cells.iter().skip(1).all(str::is_empty);
            let rows: Vec<_> = rows.filter(|row| row.cells != header.cells && !is_remark(row)).collect();
            let mut above = self::rows(text, delimiter).take_while(|row| row.at < header.at);
            let flaw = flaws::swallowed_rows(text, delimiter, columns.len())
                .or_else(|| above.find_map(|row| flaws::above_header(&row, &columns, needed)))
                .or_else(|| flaws::marked_row(&rows));
            Some(Self { options, delimiter, header, columns, rows, flaw })
        })
    }

    /// A table without a header, if its first row does `fit` this one.
    pub(super) fn under(
        header: &[&str],
        text: &str,
        fields: &'static [Field],
        fit: impl Fn(&StringRecord) -> bool,
        options: &'a Options,
    ) -> Option<Self> {
        let header = Row { at: 0, cells: header.into() };
        let delimiter = DELIMITERS.into_iter().find(|&it| rows(text, it).next().is_some_and(|row| fit(&row.cells)))?;
        let (columns, rows) = (columns(&header, fields, options), rows(text, delimiter).collect());
        let flaw = flaws::swallowed_rows(text, delimiter, columns.len());
        Some(Self { options, delimiter, header, columns, rows, flaw })
    }

    /// Refuses columns that say one thing twice or may change a bound, and rows that do not fit the header.
    pub(super) fn check(&self, notes: &mut Notes) -> Result<(), Fault> {
        if let Some(flaw) = &self.flaw {
            return Err(flaw.clone());
        }
        let Row { at, cells: names } = &self.header;
        for (index, column) in self.columns.iter().enumerate() {
            if let Some(twin) = self.columns[..index].iter().find(|other| std::ptr::eq(other.field, column.field)) {
                let [first, second] = [twin, column].map(|column| &names[column.index]);
                let problem = format!("both `{first}` and `{second}` may be the {}", column.field.names[0]);
                return Err((*at, Invalid::new(problem, "leave one out with --ignore")));
            }
        }
        for (index, name) in names.iter().enumerate().filter(|it| self.columns.iter().all(|known| known.index != it.0))
        {
            if self.rows.iter().filter_map(|row| row.cells.get(index)).any(|cell| !cell.is_empty()) {
                let name = if name.is_empty() { format!("column {}", index + 1) } else { name.to_owned() };
                unread::check_column(&name, self.options).map_err(|invalid| (*at, invalid))?;
                notes.add_like("column", || format!("`{name}` is not carried over"));
            }
        }
        let width = self.columns.iter().map(|column| column.index + 1).max().unwrap_or(0);
        let is_misfit =
            |row: &&Row| row.cells.len() < width || row.cells.iter().skip(names.len()).any(|it| !it.is_empty());
        self.rows.iter().find(is_misfit).map_or(Ok(()), |row| {
            let problem = format!("the row has {} cells, and the header {}", row.cells.len(), names.len());
            Err((row.at, Invalid::new(problem, "complete it, and put quotes around cells that hold the separator")))
        })
    }

    fn column(&self, field: &str) -> Option<&Column> {
        self.columns.iter().find(|column| column.field.names[0] == field)
    }

    /// The headers of the time columns that need a unit.
    pub(super) fn bare_times(&self) -> impl Iterator<Item = &str> {
        let is_bare = |cell: &str| units::parse(cell, Dimension::Number).is_ok_and(|number| number != Rational::ZERO);
        let times = self.columns.iter().filter(|it| it.field.dimension == Some(Dimension::Time) && it.unit.is_none());
        let bare = times.filter(move |it| self.rows.iter().filter_map(|row| row.cells.get(it.index)).any(is_bare));
        bare.map(|column| &self.header.cells[column.index])
    }

    pub(super) fn header(&self, field: &str) -> Option<&str> {
        self.column(field).map(|column| &self.header.cells[column.index])
    }

    /// A gap among a column's numbers is more likely forgotten than zero.
    pub(super) fn check_filled(&self, fields: &[&str]) -> Result<(), Fault> {
        fields
            .iter()
            .filter(|field| self.rows.iter().any(|row| self.text(row, field).is_some()))
            .try_for_each(|field| self.rows.iter().try_for_each(|row| self.required(row, field).map(drop)))
    }

    pub(super) fn text<'b>(&self, row: &'b Row, field: &str) -> Option<&'b str> {
        row.cells.get(self.column(field)?.index).filter(|cell| !cell.is_empty())
    }

    pub(super) fn fault(&self, row: &Row, field: &str, invalid: Invalid) -> Fault {
        (row.at, invalid.within(self.header(field).unwrap_or(field)))
    }

    pub(super) fn missing(&self, row: &Row, field: &str) -> Fault {
        self.fault(row, field, Invalid::new("this is missing", "fill it in"))
    }

    pub(super) fn required<'b>(&self, row: &'b Row, field: &str) -> Result<&'b str, Fault> {
        self.text(row, field).ok_or_else(|| self.missing(row, field))
    }

    /// A bare size is in bytes.
    pub(super) fn quantity(&self, row: &Row, field: &str) -> Result<Option<Rational>, Fault> {
        let Some((column, text)) = self.column(field).zip(self.text(row, field)) else { return Ok(None) };
        let dimension = column.field.dimension.unwrap_or(Dimension::Number);
        let value = match units::parse(text, Dimension::Number) {
            _ if self.may_group_thousands(text, column) => Err(Invalid::new(
                format!("`{text:.40}` is ambiguous: its point may be a thousands separator"),
                "leave out thousands separators, and use a decimal comma or other decimals",
            )),
            Ok(number) => match (&column.unit, dimension, self.options.time_unit) {
                _ if number == Rational::ZERO => Ok(number),
                (Some(unit), ..) => Ok(number * unit),
                (None, Dimension::Time, Some(unit)) => Ok(number * unit.seconds()),
                (None, Dimension::Size, _) => Ok(number * Rational::from(8)),
                (None, Dimension::Number, _) => Ok(number),
                _ => Err(Invalid::new("the number has no unit", "put one into the header, as in `rate (Mbps)`")),
            },
            Err(invalid) if text.bytes().all(|byte| !byte.is_ascii_alphabetic()) => Err(invalid),
            Err(_) => units::parse(text, dimension),
        };
        let in_range = |value: Rational| match (Rational::ZERO..Rational::from(10_u64.pow(16))).contains(&value) {
            true => Ok(Some(value)),
            false => Err(Invalid::new("this is negative, or far too large", "correct it")),
        };
        value.and_then(in_range).map_err(|invalid| self.fault(row, field, invalid))
    }

    /// Spreadsheets that separate cells by semicolons write 1500 as `1.500`. Bytes have no decimals anywhere.
    fn may_group_thousands(&self, cell: &str, column: &Column) -> bool {
        let (number, unit) =
            cell.split_at(cell.find(|it: char| !it.is_ascii_digit() && it != '.').unwrap_or(cell.len()));
        if unit.starts_with(['e', 'E']) {
            return false;
        }
        let unit = Dimension::Size.scale(unit.trim()).ok().or(column.unit.clone());
        let counts_bytes = column.field.dimension == Some(Dimension::Size) && unit <= Some(8.into());
        let is_grouped =
            |(whole, rest): (&str, &str)| (1..=3).contains(&whole.len()) && !whole.starts_with('0') && rest.len() == 3;
        (self.delimiter == b';' || counts_bytes) && number.split_once('.').is_some_and(is_grouped)
    }

    pub(super) fn time(&self, row: &Row, field: &str) -> Result<Option<Duration>, Fault> {
        let in_range = |seconds: Rational| {
            let down = -&(-&seconds).round_up_to(&Duration::FEMTOSECOND.seconds());
            Duration::from_seconds(&down).map_err(|invalid| self.fault(row, field, invalid))
        };
        self.quantity(row, field)?.map(in_range).transpose()
    }

    /// Rounds up.
    pub(super) fn bits(&self, row: &Row, field: &str) -> Result<Option<u64>, Fault> {
        Ok(self.quantity(row, field)?.map(|bits| bits.ceil() as u64))
    }
}

fn columns(header: &Row, fields: &'static [Field], options: &Options) -> Vec<Column> {
    let names =
        header.cells.iter().enumerate().filter(|(_, name)| name.len() <= LONGEST_HEADER && !options.ignores(name));
    let column = |(index, name): (usize, &str)| {
        let letters = words(name).concat();
        let mut likely = fields.iter().filter(|field| field.names.iter().any(|known| letters.starts_with(known)));
        likely.find_map(|field| Some(Column { field, index, unit: field.unit_in(name)? }))
    };
    names.filter_map(column).collect()
}
