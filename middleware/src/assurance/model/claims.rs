//! Claims about the person.

use serde_json::{Map, Number, Value};

use super::structure::{structure, with_address};

structure! {
    /// The standard claims of OpenID Connect, and those that Identity Assurance adds. Any other
    /// claim, and one with a language tag, is in [`other`](Self::other).
    Claims {
        text {
            /// An identifier of the person.
            sub / with_sub,
            /// The full name, for display.
            name / with_name,
            /// The given names.
            given_name / with_given_name,
            /// The family names.
            family_name / with_family_name,
            /// The middle names.
            middle_name / with_middle_name,
            /// A casual name.
            nickname / with_nickname,
            /// The short name that the person likes to go by.
            preferred_username / with_preferred_username,
            /// The URL of a profile page.
            profile / with_profile,
            /// The URL of a picture.
            picture / with_picture,
            /// The URL of a web site.
            website / with_website,
            /// An email address.
            email / with_email,
            /// The gender.
            gender / with_gender,
            /// The date of birth, as `YYYY-MM-DD`, or only the year.
            birthdate / with_birthdate,
            /// The time zone, such as `Europe/Paris`.
            zoneinfo / with_zoneinfo,
            /// The locale, as a language tag.
            locale / with_locale,
            /// A telephone number.
            phone_number / with_phone_number,
            /// The family names at birth.
            birth_family_name / with_birth_family_name,
            /// The given names at birth.
            birth_given_name / with_birth_given_name,
            /// The middle names at birth.
            birth_middle_name / with_birth_middle_name,
            /// The form of address.
            salutation / with_salutation,
            /// A title, such as `Dr`.
            title / with_title,
            /// A mobile number, in E.164 form.
            msisdn / with_msisdn,
            /// A stage name, religious name or other alias.
            also_known_as / with_also_known_as,
        }
        flags {
            /// Whether the email address was verified.
            email_verified / with_email_verified,
            /// Whether the telephone number was verified.
            phone_number_verified / with_phone_number_verified,
        }
        parts {
            /// When the claims last changed, in seconds since the epoch.
            updated_at / with_updated_at: Number,
            /// The postal address.
            address / with_address: Address,
            /// Where the person was born.
            place_of_birth / with_place_of_birth: PlaceOfBirth,
        }
        lists {
            /// The nationalities, as ICAO country codes.
            nationalities / with_nationality: String,
        }
    }
}

impl Claims {
    /// Every claim, by its name.
    pub fn to_map(&self) -> Map<String, Value> {
        match serde_json::to_value(self) {
            Ok(Value::Object(claims)) => claims,
            _ => Map::new(),
        }
    }
}

with_address! {
    /// A postal address.
    Address {}
}

structure! {
    /// Where a person was born.
    PlaceOfBirth {
        text {
            /// The country, as an ISO 3166 code.
            country / with_country,
            /// The state, province or region.
            region / with_region,
            /// The city or town.
            locality / with_locality,
        }
    }
}
