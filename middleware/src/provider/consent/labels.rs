//! Plain words for what the consent page lists.

use super::items::{ACCESS_TOKEN, ATTACHMENTS, EVIDENCE, RESOURCE_SERVER};
use crate::provider::custodian::Offer;
use crate::provider::issuance::USER_INFO_ITEM;

pub(super) fn label(value: &str) -> String {
    if let Some(id) = value.strip_prefix(RESOURCE_SERVER) {
        return format!("Give these details also to the service “{id}”, which the site uses");
    }
    let known = match value {
        ACCESS_TOKEN => "Give these details also to every service that the site calls for you",
        EVIDENCE => "Details of the documents and records that were checked, such as their numbers",
        USER_INFO_ITEM => {
            "A credential that the app can show to others. It holds your account's identifier, the profile details that this sign-in gives the app, and the verified details that you share with it here"
        }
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

pub(super) fn held_credential(offer: &Offer<'_>) -> String {
    let name = offer.held.label.as_ref().unwrap_or(&offer.held.name);
    let credential = format!("Your credential “{name}”, with its issuer, dates and identifiers");
    if !offer.whole || offer.claims.is_empty() {
        return credential;
    }
    let claims: Vec<_> = offer.claims.iter().map(|it| label(&it.name)).collect();
    format!(
        "{credential}. If it cannot be shared in part, it goes only with all that it holds of: {}",
        claims.join(", ")
    )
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
