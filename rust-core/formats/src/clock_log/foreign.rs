//! Well-known files that would pass for a table or for noise, and are refused by their names.

use skewline_core::Invalid;

use super::dates;
use crate::cells::parse_decimal;

const AS_TABLE: &str = "write its times and offsets as a table with the header `time_s,offset_s`";
const TRACKING: &str = "give chrony's tracking log, which `log tracking` turns on";
const VECTORS: &str = "give the .vec file, or export the vectors as CSV for spreadsheets";

/// The texts that a line holds all of, the format that they give away, and what to do.
const SIGNS: [(&[&str], &str, &str); 13] = [
    (&["One Way Delay", "Offset From Master"], "a statistics log of ptpd", AS_TABLE),
    (&[", slv, ", ":"], "a statistics log of ptpd", AS_TABLE),
    (&["Date (UTC) Time", "Peer del."], "chrony's measurements log", TRACKING),
    (&["Date (UTC) Time", "Est offset"], "chrony's statistics log", TRACKING),
    (&["Date (UTC) Time", "Raw offset"], "chrony's refclocks log", TRACKING),
    (&["Date (UTC) Time"], "a log of chrony's other than the tracking log", TRACKING),
    (&["Reference ID    :"], "the output of `chronyc tracking`", TRACKING),
    (&["Name/IP address", "Stratum", "Reach"], "the output of `chronyc sources`", TRACKING),
    (&["remote", "refid", "poll", "reach", "jitter"], "the output of `ntpq -p`", AS_TABLE),
    (&["RESPONSE MANAGEMENT"], "the output of pmc", "give ptp4l's own log"),
    (&["Tracking ", ":123]"], "the output of `w32tm /stripchart`", AS_TABLE),
    (&["], offset: ", "freq-adj: "], "a statistics log of sfptpd", AS_TABLE),
    (&["run,type,module,name"], "an export of OMNeT++ results as CSV records", VECTORS),
];

/// How a file that is no text starts.
const STARTS: [(&str, &str, &str); 8] = [
    ("\u{1f}‹", "compressed with gzip", "unpack it"),
    ("ý7zXZ", "compressed with xz", "unpack it"),
    ("(µ/ý", "compressed with zstd", "unpack it"),
    ("PK\u{3}\u{4}", "a ZIP archive or a workbook", "save the table as CSV"),
    ("SQLite format 3", "an SQLite database", VECTORS),
    ("LPKSHHRH", "a binary journal", "give the output of `journalctl --file`"),
    ("ÔÃ²¡", "a packet capture", "give ptp4l's own log"),
    ("M<²¡", "a packet capture", "give ptp4l's own log"),
];

pub(super) fn refuse(line: &str) -> Result<(), Invalid> {
    let by_sign = SIGNS.iter().find(|(texts, ..)| texts.iter().all(|text| line.contains(text))).map(|it| (it.1, it.2));
    let by_start = || STARTS.iter().find(|(start, ..)| line.starts_with(start)).map(|it| (it.1, it.2));
    match by_sign.or_else(by_start).or_else(|| by_shape(line)) {
        Some((format, remedy)) => Err(Invalid::new(format!("this is {format}, which is not read"), remedy)),
        None => Ok(()),
    }
}

/// These have no header.
fn by_shape(line: &str) -> Option<(&'static str, &'static str)> {
    let fields: Vec<_> = line.split_whitespace().take(30).collect();
    let is_number = |field: &&str| parse_decimal(field, 0).is_some();
    match fields[..] {
        [day, second, ref rest @ ..] if is_day_and_second(day, second) && rest.len() >= 3 => Some(match rest {
            [.., poll] if rest.iter().all(is_number) && poll.parse::<u8>().is_ok() => ("ntpd's loopstats", AS_TABLE),
            _ => ("a statistics file of ntpd's, such as peerstats", AS_TABLE),
        }),
        [day, time, source, _, _, _, _, _, ..]
            if dates::is_day(day) && dates::has_clock(time) && source.parse::<std::net::IpAddr>().is_ok() =>
        {
            let measured = fields.iter().filter(|field| is_number(field) && field.contains('e'));
            (measured.count() >= 2).then_some(("a log of chrony's other than the tracking log", TRACKING))
        }
        _ => None,
    }
}

/// A Modified Julian Date, and the seconds of that day with ntpd's three decimals.
fn is_day_and_second(day: &str, second: &str) -> bool {
    day.parse::<u32>().is_ok_and(|day| (45_000..80_000).contains(&day))
        && second.split_once('.').is_some_and(|(whole, fraction)| {
            whole.parse::<u32>().is_ok_and(|whole| whole <= 86_400) && fraction.len() == 3
        })
}
