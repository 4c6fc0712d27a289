//! Dates as times since 1970. One without a zone is taken for UTC.

use jiff::civil::{DateTime, Time};
use jiff::{SignedDuration, Timestamp};
use skewline_core::Duration;

/// Modified Julian Dates start so long before 1970.
pub(super) const MJD_EPOCH: Duration = Duration::from_fs(-40_587 * 86_400 * Duration::SECOND.fs());

/// ISO 8601, `2026/01/05 10:00:00`, or `05.01.2026 10:00:00`. With slashes and the year last, day and month are
/// ambiguous.
pub(super) fn parse_date(text: &str) -> Option<Duration> {
    let text = text.strip_suffix(" UTC").unwrap_or(text);
    let (day, time) = text.split_once(['T', ' '])?;
    let mut parts = day.split(['-', '/', '.']);
    let [year, month, day] = match [parts.next()?, parts.next()?, parts.next()?] {
        [year, month, day] if year.len() == 4 => [year, month, day],
        [first, month, year] if year.len() == 4 && day.contains('.') => [year, month, first],
        _ => return None,
    };
    let hour_is_short = time.trim_start().as_bytes().get(1) == Some(&b':');
    let iso = format!("{year}-{month:0>2}-{day:0>2}T{}{}", if hour_is_short { "0" } else { "" }, time.replace(' ', ""));
    let with_zone = || iso.parse::<Timestamp>().ok().map(Timestamp::as_duration);
    let since_1970 = with_zone().or_else(|| Some(iso.parse::<DateTime>().ok()?.duration_since(UNIX_EPOCH)))?;
    Some(exactly(since_1970)).filter(|time| time.abs() <= Duration::LIMIT)
}

/// How far a zone's clocks are ahead of UTC. Names such as `CST` and `IST` stand for several zones.
pub(super) fn zone_offset(name: &str) -> Option<Duration> {
    let hours = match name {
        "UTC" | "GMT" | "WET" => 0,
        "CET" | "WEST" => 1,
        "CEST" | "EET" => 2,
        "EEST" | "MSK" => 3,
        "JST" | "KST" => 9,
        "EDT" => -4,
        "EST" => -5,
        "MDT" => -6,
        "MST" | "PDT" => -7,
        _ => {
            return parse_date(&format!("1970-01-01T00:00:00{name}"))
                .filter(|_| name.starts_with(['+', '-']))
                .map(|it| -it);
        }
    };
    Some(Duration::SECOND * 3_600 * hours)
}

const UNIX_EPOCH: DateTime = jiff::civil::date(1970, 1, 1).at(0, 0, 0, 0);

/// Such as `10:00:00.5`, as the time since midnight.
pub(super) fn parse_time_of_day(text: &str) -> Option<Duration> {
    let text =
        Some(format!("{}{text}", if text.find(':') == Some(1) { "0" } else { "" })).filter(|it| has_clock(it))?;
    Some(exactly(text.parse::<Time>().ok().filter(|_| text.find(':') == Some(2))?.duration_since(Time::midnight())))
}

/// Whether it holds hours, minutes and seconds.
pub(super) fn has_clock(text: &str) -> bool {
    let is_clock = |bytes: &[u8]| {
        bytes.iter().zip(b"0:00:00").all(|(byte, like)| match like {
            b':' => byte == like,
            _ => byte.is_ascii_digit(),
        })
    };
    text.as_bytes().windows(7).any(is_clock)
}

/// Whether it is a day in any order, such as `2026-01-05` or `1/5/2026`.
pub(super) fn is_day(text: &str) -> bool {
    ['-', '/', '.'].into_iter().any(|mark| {
        let is_part = |part: &str| (1..=4).contains(&part.len()) && part.bytes().all(|byte| byte.is_ascii_digit());
        text.len() >= 6 && text.split(mark).all(is_part) && text.split(mark).count() == 3
    })
}

fn exactly(time: SignedDuration) -> Duration {
    Duration::NANOSECOND * time.as_nanos()
}
