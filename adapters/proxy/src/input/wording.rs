//! A parser's error in words that say what to change, and that quote no value.

use super::Place;

pub(super) fn at(place: Option<Place>, key: &str, cause: &str) -> String {
    let place = place.map(|place| format!("{place}: ")).unwrap_or_default();
    match key {
        "." => format!("{place}{cause}"),
        key => format!("{place}{}: {cause}", key.escape_debug()),
    }
}

/// Keeps what serde expected, and drops the value that it quotes.
pub(super) fn without_values(message: &str) -> String {
    let quotes_value = ["invalid type", "invalid value", "unknown variant"]
        .iter()
        .any(|start| message.starts_with(start));
    match message.rsplit_once(", expected ") {
        Some((_, expected)) if quotes_value => format!("expected {}", in_plain_words(expected)),
        None if quotes_value => "this value is not allowed here".to_owned(),
        _ => (message.replacen("unknown field", "unknown key", 1))
            .replacen("missing field", "missing key", 1)
            .replace(char::is_control, " "),
    }
}

fn in_plain_words(expected: &str) -> &str {
    match expected {
        "u8" | "u16" | "u32" | "u64" | "usize" => "a whole number",
        "a sequence" => "a list",
        "a boolean" => "true or false",
        "path string" => "a file name",
        _ if expected.starts_with("a nonzero") => "a whole number above 0",
        _ if expected.starts_with("struct ") || expected == "a map" => "keys with values",
        _ => expected,
    }
}

/// Names the habit behind a syntax error in JSON, where it is a common one.
pub(super) fn json_habit(text: &str, place: Place) -> Option<&'static str> {
    let lines_before = text.split_inclusive('\n').take(place.line.checked_sub(1)?);
    let offset = lines_before.map(str::len).sum::<usize>() + place.column.saturating_sub(1);
    let (before, rest) = text.split_at(text.floor_char_boundary(offset));
    match rest.chars().next()? {
        '/' | '#' => Some("JSON has no comments"),
        '}' | ']' if before.trim_end().ends_with(',') => Some("JSON allows no trailing comma"),
        '`' => Some("remove the Markdown fence around it"),
        '\'' | '“' | '”' | '„' | '‘' | '’' => Some("JSON needs straight double quotes"),
        '\u{a0}' => Some("replace the no-break space with a plain one"),
        _ => None,
    }
}
