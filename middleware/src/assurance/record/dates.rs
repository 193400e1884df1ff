//! Reads dates and times as databases, spreadsheets and people spell them, and writes them as the
//! specification does. A spelling with two meanings is never guessed at.

use jiff::civil::{Date, Time};
use jiff::tz::Offset;
use jiff::{SignedDuration, Timestamp};

/// An earlier year is a system's stand-in for "unknown", such as `0001-01-01`.
const FIRST_YEAR: i16 = 1800;
/// Where a day begins first.
const EARLIEST_ZONE: Offset = Offset::constant(14);
/// A leap year, in which to check a day whose year is withheld.
const ANY_YEAR: i16 = 2000;

#[rustfmt::skip]
const MONTHS: [&str; 12] = [
    "january", "february", "march", "april", "may", "june", "july", "august", "september",
    "october", "november", "december",
];
#[rustfmt::skip]
const WEEKDAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

/// Why a text gives no date or time.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Unusable {
    Unrecognised,
    /// It has several meanings, for this reason.
    Ambiguous(&'static str),
    Impossible,
}

/// A time in UTC.
pub(super) struct Utc {
    pub(super) text: String,
    /// If not, it was taken to be in UTC.
    pub(super) had_offset: bool,
}

/// `YYYY-MM-DD`.
pub(super) fn date(text: &str) -> Result<String, Unusable> {
    Ok(existing(whole_day(text)?)?.to_string())
}

/// The same, or the year alone, or a day of the year `0000` (OpenID Connect Core 5.1).
/// A birth in the future is a stand-in, a short year that was given the wrong century, or a date of
/// another calendar.
pub(super) fn birthdate(text: &str) -> Result<String, Unusable> {
    let (first_day, written) = match number(text, 4..=4) {
        Some(year) => (existing((year, 1, 1))?, text.to_owned()),
        None => match whole_day(text)? {
            (0, month, day) => {
                existing((ANY_YEAR, month, day))?;
                return Ok(format!("0000-{month:02}-{day:02}"));
            }
            day => existing(day).map(|day| (day, day.to_string()))?,
        },
    };
    let is_possible = first_day <= EARLIEST_ZONE.to_datetime(Timestamp::now()).date();
    is_possible.then_some(written).ok_or(Unusable::Impossible)
}

/// `YYYY-MM-DDThh:mm[:ss]Z`. It has seconds if `text` has, since `max_age` counts from the end of
/// the period that a value names.
pub(super) fn time(text: &str) -> Result<Utc, Unusable> {
    let (day, clock) = split(text).ok_or(Unusable::Unrecognised)?;
    let (day, clock) = (existing(calendar(day)?)?, Clock::read(clock)?);
    let offset = SignedDuration::from_mins(clock.offset_minutes.unwrap_or(0));
    let utc = (day.to_datetime(clock.time).checked_sub(offset)).or(Err(Unusable::Impossible))?;
    let form = match clock.has_seconds {
        true => "%Y-%m-%dT%H:%M:%SZ",
        false => "%Y-%m-%dT%H:%MZ",
    };
    Ok(Utc {
        text: utc.strftime(form).to_string(),
        had_offset: clock.offset_minutes.is_some(),
    })
}

/// Whether [`date`] would give this very text. Most are so, and this is much quicker.
pub(super) fn is_plain_date(text: &str) -> bool {
    plain_day(text).is_some_and(|day| existing(day).is_ok())
}

/// The same for [`time`].
pub(super) fn is_plain_time(text: &str) -> bool {
    let is_clock = |clock: &str| {
        let [
            b'T',
            tens,
            ones,
            b':',
            b'0'..=b'5',
            b'0'..=b'9',
            seconds @ ..,
            b'Z',
        ] = clock.as_bytes()
        else {
            return false;
        };
        matches!(
            (tens, ones),
            (b'0'..=b'1', b'0'..=b'9') | (b'2', b'0'..=b'3')
        ) && matches!(seconds, [] | [b':', b'0'..=b'5', b'0'..=b'9'])
    };
    (text.split_at_checked(10)).is_some_and(|(day, clock)| is_clock(clock) && is_plain_date(day))
}

fn plain_day(text: &str) -> Option<Day> {
    let [_, _, _, _, b'-', _, _, b'-', _, _] = text.as_bytes() else {
        return None;
    };
    let part = |range| number(text.get(range)?, 2..=4);
    Some((part(0..4)?, part(5..7)?, part(8..10)?))
}

/// A year, a month and a day, which may not exist.
type Day = (i16, i16, i16);

fn existing((year, month, day): Day) -> Result<Date, Unusable> {
    let date = || Date::new(year, month.try_into().ok()?, day.try_into().ok()?).ok();
    (date().filter(|_| year >= FIRST_YEAR)).ok_or(Unusable::Impossible)
}

/// A column of timestamps holds a day as its first or last second. Any other time of day may be a
/// midnight that was moved to another zone, and then the day itself has moved.
fn whole_day(text: &str) -> Result<Day, Unusable> {
    let Some((day, clock)) = split(text) else {
        return calendar(text);
    };
    let (day, time) = (calendar(day)?, Clock::read(clock)?.time);
    match (time.hour(), time.minute(), time.second()) {
        (0, 0, 0) | (23, 59, 59) => Ok(day),
        _ => Err(Unusable::Ambiguous(
            "it has a time of day, so the day depends on the time zone",
        )),
    }
}

/// The day, and the time of day if there is one.
fn split(text: &str) -> Option<(&str, &str)> {
    let Some((before, _)) = text.split_once(':') else {
        return (text.split_once('T')).filter(|(day, _)| day.len() == 8 && is_digits(day));
    };
    let day = before.trim_end_matches(|it: char| it.is_ascii_digit());
    let clock = text.get(day.len()..)?;
    let day = day.strip_suffix(|it: char| it.is_whitespace() || matches!(it, 'T' | 't'))?;
    Some((day.strip_suffix(" at").unwrap_or(day), clock))
}

fn calendar(text: &str) -> Result<Day, Unusable> {
    const SHORT_YEAR: Unusable = Unusable::Ambiguous("its year has no century");
    if let Some(day) = plain_day(text) {
        return Ok(day);
    }
    let text = text.to_lowercase();
    let words = text.split(|it: char| it.is_whitespace() || "-/.,\u{2010}\u{2013}".contains(it));
    let words = words.filter(|word| !word.is_empty() && position(&WEEKDAYS, word).is_none());
    let year = |word| number(word, 4..=4);
    let small = |word: &str| {
        let ordinal = ["st", "nd", "rd", "th"].map(|end| word.strip_suffix(end));
        number(ordinal.into_iter().flatten().next().unwrap_or(word), 1..=2)
    };
    let named = |word| position(&MONTHS, word);
    let day = match *words.take(4).collect::<Vec<_>>() {
        [digits] if digits.len() == 8 && is_digits(digits) => {
            let part = |range| number(digits.get(range)?, 2..=4);
            (part(0..4), part(4..6), part(6..8))
        }
        [first, month, day] if year(first).is_some() => {
            (year(first), small(month).or(named(month)), small(day))
        }
        [first, second, last] => {
            let (month, day) = match (small(first), small(second)) {
                (Some(day @ 13..), Some(month)) | (Some(month), Some(day @ 13..)) => {
                    (Some(month), Some(day))
                }
                (Some(one), Some(other)) if one != other && year(last).is_some() => {
                    return Err(Unusable::Ambiguous("its day and month could be swapped"));
                }
                (day, None) => (named(second), day),
                (month, day) => (month.or(named(first)), day),
            };
            if month.and(day).and(small(last)).is_some() {
                return Err(SHORT_YEAR);
            }
            (year(last), month, day)
        }
        _ => (None, None, None),
    };
    match day {
        (Some(year), Some(month), Some(day)) => Ok((year, month, day)),
        _ => Err(Unusable::Unrecognised),
    }
}

struct Clock {
    time: Time,
    has_seconds: bool,
    offset_minutes: Option<i64>,
}

impl Clock {
    fn read(text: &str) -> Result<Self, Unusable> {
        let text = text.to_lowercase().replace('\u{2212}', "-");
        let is_of_clock = |it: char| it.is_ascii_digit() || matches!(it, ':' | '.' | ',');
        let rest = text.trim_start_matches(is_of_clock);
        let digits = text.strip_suffix(rest).unwrap_or_default();
        // The specification's form has no fraction of a second.
        let (digits, fraction) = digits.split_once(['.', ',']).unwrap_or((digits, ""));
        let parts: Vec<_> = match digits.contains(':') {
            true => digits.split(':').collect(),
            false => (digits.as_bytes().chunks(2).flat_map(str::from_utf8)).collect(),
        };
        let (hour, minute, second) = match *parts {
            [hour, minute] if fraction.is_empty() => (hour, minute, "00"),
            [hour, minute, second] => (hour, minute, second),
            _ => return Err(Unusable::Unrecognised),
        };
        let (hour, minute, second) = (
            number(hour, 1..=2).ok_or(Unusable::Unrecognised)?,
            number(minute, 2..=2).ok_or(Unusable::Unrecognised)?,
            number(second, 2..=2).ok_or(Unusable::Unrecognised)?,
        );
        let (hour, zone) = match rest.trim_start().split_at_checked(2) {
            Some(("am" | "pm", _)) if !(1..=12).contains(&hour) => {
                return Err(Unusable::Impossible);
            }
            Some(("am", zone)) => (hour % 12, zone),
            Some(("pm", zone)) => (hour % 12 + 12, zone),
            _ => (hour, rest),
        };
        // A leap second counts as the second before it. Each number has two digits at most.
        let second = if second == 60 { 59 } else { second };
        let time = Time::new(hour as i8, minute as i8, second as i8, 0);
        Ok(Self {
            time: time.or(Err(Unusable::Impossible))?,
            has_seconds: parts.len() == 3,
            offset_minutes: offset_minutes(zone.trim())?,
        })
    }
}

/// Reads `z`, `utc`, `+01`, `+0100`, `gmt+1:00` and the like. The zone's name may follow an offset.
fn offset_minutes(zone: &str) -> Result<Option<i64>, Unusable> {
    let names = ["utc", "gmt", "z"].map(|name| zone.strip_prefix(name));
    let signed = names.into_iter().flatten().next().unwrap_or(zone);
    let (sign, rest) = match signed.trim_start().split_at_checked(1) {
        _ if zone.is_empty() => return Ok(None),
        _ if signed.is_empty() || signed == "[utc]" => return Ok(Some(0)),
        Some(("+", rest)) => (1, rest),
        Some(("-", rest)) => (-1, rest),
        // `CST` is in China, Cuba and the United States.
        _ => return Err(Unusable::Ambiguous("its time zone has no offset")),
    };
    let digits = rest.split([' ', '[', '(']).next().unwrap_or_default();
    let (hours, minutes) = match digits.split_once(':') {
        Some(parts) => parts,
        None if digits.len() == 4 => digits.split_at_checked(2).unwrap_or_default(),
        None => (digits, "00"),
    };
    match (number(hours, 1..=2), number(minutes, 2..=2)) {
        (Some(hours @ ..=14), Some(minutes @ ..60)) => {
            Ok(Some(sign * i64::from(hours * 60 + minutes)))
        }
        (Some(_), Some(_)) => Err(Unusable::Impossible),
        _ => Err(Unusable::Unrecognised),
    }
}

/// Counted from 1. A name may be cut short after three letters.
fn position(names: &[&str], word: &str) -> Option<i16> {
    let is_named = |name: &str| word.len() >= 3 && name.starts_with(word);
    (1..)
        .zip(names)
        .find_map(|(at, name)| is_named(name).then_some(at))
}

fn number(word: &str, length: std::ops::RangeInclusive<usize>) -> Option<i16> {
    (length.contains(&word.len()) && is_digits(word)).then(|| word.parse().ok())?
}

fn is_digits(word: &str) -> bool {
    word.bytes().all(|byte| byte.is_ascii_digit())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_text_is_plain_exactly_if_reading_it_changes_nothing() {
        let days = [
            "2024-02-29",
            "2023-02-29",
            "1799-12-31",
            "9999-12-31",
            "2024-2-09",
            "2024/02/09",
            "2024-+2-09",
        ];
        let clocks = [
            "T00:00Z",
            "T23:59:59Z",
            "T24:00Z",
            "T19:60Z",
            "T10:00:60Z",
            "T10:60:00Z",
            "T1:00Z",
            "T10Z",
            "t10:00Z",
            "T10:00",
            "T10:00:00.5Z",
            "T10:00:00:00Z",
        ];
        for day in days {
            assert_eq!(
                is_plain_date(day),
                date(day).is_ok_and(|it| it == day),
                "{day}"
            );
            for text in clocks.map(|clock| [day, clock].concat()) {
                let is_unchanged = time(&text).is_ok_and(|it| it.text == text && it.had_offset);
                assert_eq!(is_plain_time(&text), is_unchanged, "{text}");
            }
        }
    }
}
