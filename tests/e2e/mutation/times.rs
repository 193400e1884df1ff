//! The times of a record, as `max_age` reads them.

use std::time::{Duration, SystemTime};

use claimlayer::assurance::{Allowance, Record, VerifiedClaimsRequest};
use jiff::Timestamp;
use serde_json::json;

use super::{assert_telling, cases};

const TIMES: [&str; 6] = [
    "2024-02-29T23:59:59Z",
    "2024-02-29T23:59:59.25+05:30",
    "2016-12-31T23:59:60-00:00",
    "9999-12-30T07:08Z",
    "2024-02-29",
    "2024-02",
];

fn is_within_a_second(time: &str, now: SystemTime) -> bool {
    let record = json!({"verification": {"trust_framework": "eidas", "time": time}});
    let request = json!({
        "verification": {"trust_framework": null, "time": {"max_age": 1}},
        "claims": null,
    });
    let request = VerifiedClaimsRequest::from_value(&request).unwrap();
    let records = [Record::from_value(record).unwrap()];
    (request.filter(&records, &Allowance::everything(), now)).is_some()
}

#[test]
fn a_damaged_time_that_is_still_one_has_the_age_that_jiff_gives_it() {
    let mut telling = 0;
    for (case, mut dice) in cases() {
        let start = dice.pick(&TIMES);
        let time = dice.mutate_into(start, |it| String::from_utf8(it).ok());

        let is_a_time = is_within_a_second(&time, SystemTime::UNIX_EPOCH);

        // The specification's times have dashes, and a year of four digits that is not 0000.
        let parsed = (time.parse::<Timestamp>().ok())
            .filter(|it| time.find('-') == Some(4) && it.as_second() >= 0);
        if let Some(then) =
            parsed.map(|it| SystemTime::UNIX_EPOCH + it.as_duration().unsigned_abs())
        {
            telling += 1;
            // A time without minutes covers a whole hour.
            let later = then + Duration::from_secs(3601);
            assert!(is_within_a_second(&time, then), "case {case}: {time}");
            assert!(!is_within_a_second(&time, later), "case {case}: {time}");
        } else if !time.starts_with(|first: char| first.is_ascii_digit()) {
            assert!(!is_a_time, "case {case}: {time}");
        }
    }
    assert_telling(telling);
}
