//! The forms in which constraints compare values: canonical JSON, and seconds since the epoch.

use std::time::{SystemTime, UNIX_EPOCH};

use jiff::{civil, fmt::temporal::Pieces};
use serde_json::Value;

/// Text that two values share exactly when they are equal as JSON.
pub(crate) fn canonical(value: &Value) -> String {
    let mut value = value.clone();
    normalise(&mut value);
    value.to_string()
}

fn normalise(value: &mut Value) {
    const LARGEST_EXACT: f64 = (1u64 << 53) as f64;
    match value {
        Value::Object(members) => {
            members.sort_keys();
            members.values_mut().for_each(normalise);
        }
        Value::Array(items) => items.iter_mut().for_each(normalise),
        Value::Number(number) if number.is_f64() => {
            let whole = |float: &f64| float.fract() == 0.0 && float.abs() <= LARGEST_EXACT;
            if let Some(float) = number.as_f64().filter(whole) {
                *value = Value::from(float as i64);
            }
        }
        _ => {}
    }
}

/// The last second that a year, month, date or time covers (section 5.5.2), or `None` for text that
/// is no date. Without an offset it is read as UTC.
pub(super) fn last_second(text: &str) -> Option<i64> {
    let (year, rest) = text.split_at_checked(4)?;
    // Year 0000 means that the year is withheld (OpenID Connect Core 5.1).
    if !year.bytes().all(|byte| byte.is_ascii_digit()) || year == "0000" {
        return None;
    }
    let end_of = |date: civil::Date| seconds(date.at(23, 59, 59, 0));
    if rest.is_empty() {
        return Some(end_of(civil::Date::new(year.parse().ok()?, 12, 31).ok()?));
    }
    if rest.strip_prefix('-')?.len() == "12".len() {
        let first: civil::Date = format!("{text}-01").parse().ok()?;
        return Some(end_of(first.last_of_month()));
    }

    let pieces = Pieces::parse(text).ok()?;
    let Some(time) = pieces.time() else {
        return Some(end_of(pieces.date()));
    };
    let clock = text.bytes().skip("2000-01-01T".len());
    let clock = clock.take_while(|byte| byte.is_ascii_digit() || *byte == b':');
    // An hour, a minute (with or without its colon), or a second.
    let covered = match clock.count() {
        2 => 3599,
        4 | 5 => 59,
        _ => 0,
    };
    let offset = pieces
        .to_numeric_offset()
        .map_or(0, |offset| offset.seconds());
    Some(seconds(pieces.date().to_datetime(time)) + covered - i64::from(offset))
}

fn seconds(time: civil::DateTime) -> i64 {
    time.duration_since(civil::datetime(1970, 1, 1, 0, 0, 0, 0))
        .as_secs()
}

pub(super) fn unix_seconds(time: SystemTime) -> i64 {
    match time.duration_since(UNIX_EPOCH) {
        Ok(after) => 0i64.saturating_add_unsigned(after.as_secs()),
        Err(before) => 0i64.saturating_sub_unsigned(before.duration().as_secs()),
    }
}
