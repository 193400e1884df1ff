//! Plain words for what the consent page lists.

use super::items::{ATTACHMENTS, EVIDENCE};

pub(super) fn label(value: &str) -> String {
    let known = match value {
        EVIDENCE => "Details of the documents and records that were checked, such as their numbers",
        ATTACHMENTS => "Copies of those documents",
        "name" => "Full name",
        "given_name" => "First name",
        "family_name" => "Last name",
        "birthdate" => "Date of birth",
        "birth_given_name" => "First name at birth",
        "birth_middle_name" => "Middle name at birth",
        "birth_family_name" => "Last name at birth",
        "nationalities" => "Nationality",
        "email" => "Email address",
        "msisdn" => "Mobile number",
        "address" => "Home address",
        "picture" => "Photo",
        "also_known_as" => "Other names",
        _ => return sentence(value),
    };
    known.to_owned()
}

/// `place_of_birth` becomes "Place of birth".
fn sentence(name: &str) -> String {
    let words = name.replace('_', " ");
    let mut letters = words.chars();
    letters
        .next()
        .into_iter()
        .flat_map(char::to_uppercase)
        .chain(letters)
        .collect()
}
