//! serde_json reads `{"$serde_json::private::RawValue": "true"}` as `true`, whether from a text or
//! from another `Value`. A signed claim would change its value, so such a name is refused.

const PREFIX: &str = "$serde_json::private";

pub(crate) fn is_reserved(name: &str) -> bool {
    name.starts_with(PREFIX)
}

/// Fails if a member at any depth has such a name, however it is escaped.
pub(crate) fn refuse_reserved(json: &str) -> serde_json::Result<()> {
    let has_dollar = json.contains('$') || (json.contains('\\') && json.contains("\\u0024"));
    if !has_dollar {
        return Ok(());
    }
    let mut rest = json;
    while let Some((string, after)) = next_string(rest) {
        let is_name = after.trim_ascii_start().starts_with(':');
        if is_name && serde_json::from_str::<String>(string).is_ok_and(|name| is_reserved(&name)) {
            return Err(serde::de::Error::custom(CAUSE));
        }
        rest = after;
    }
    Ok(())
}

pub(crate) const CAUSE: &str =
    "a member's name starts with $serde_json::private, which is reserved";

/// The first string with its quotes, and what follows it.
fn next_string(json: &str) -> Option<(&str, &str)> {
    let from_quote = json.get(json.find('"')?..)?;
    let mut bytes = from_quote.bytes().enumerate().skip(1);
    loop {
        match bytes.next()? {
            (_, b'\\') => drop(bytes.next()),
            (at, b'"') => return from_quote.split_at_checked(at + 1),
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_name_is_reserved_and_in_any_spelling() {
        for (json, expected) in [
            (r#"{"a": {"$serde_json::private::RawValue": "1"}}"#, false),
            (
                r#"[{"a\\": 1, "\u0024serde\u005fjson::private::Number" : "1"}]"#,
                false,
            ),
            (r#"{"$ref": "$serde_json::private::RawValue"}"#, true),
            (r#"{"a": "{\"$serde_json::private::RawValue\": 1}"}"#, true),
        ] {
            assert_eq!(refuse_reserved(json).is_ok(), expected, "{json}");
        }
    }
}
