//! DCQL has no optional claim. A wallet answers the first listed combination that it has in full
//! (section 6.4.1), so the combinations are spelled out, the largest first.

use indexmap::IndexSet;
use serde_json::Value;

use crate::credential::Format;
use crate::credential::dcql::{ClaimQuery, Path};
use crate::credential::request::WantedClaim;

/// Enough for every combination of eight optional claims.
const MAX_COMBINATIONS: usize = 256;
/// What identity documents hold, the most usual first. Past the limit, a wallet that lacks many
/// claims is still asked for these together.
const USUAL: [&str; 6] = [
    "family_name",
    "given_name",
    "birthdate",
    "nationalities",
    "place_of_birth",
    "address",
];

/// A query's `claims` and `claim_sets`, for a credential of this format and type.
pub(super) fn write(
    format: Format,
    name: &str,
    wanted: &[WantedClaim],
) -> (Vec<ClaimQuery>, Vec<Vec<String>>) {
    let mut claims: Vec<ClaimQuery> = Vec::new();
    // For each wanted claim, the ways to supply it, each as places in `claims`.
    let mut ways = Vec::new();
    for claim in wanted {
        let mut place = |path: Path| {
            let known = claims.iter().position(|it| it.path == path);
            known.unwrap_or_else(|| {
                let (id, values) = (None, values(format, claim));
                claims.push(ClaimQuery { id, path, values });
                claims.len() - 1
            })
        };
        let own = format.profile().model.paths(name, &claim.name).into_iter();
        ways.push(Vec::from_iter(
            own.map(|paths| Vec::from_iter(paths.into_iter().map(&mut place))),
        ));
    }
    let spell = |kept: Vec<usize>| spellings(kept.iter().filter_map(|at| ways.get(*at)));
    let largest = combinations(wanted).into_iter().flat_map(spell);
    let sets: IndexSet<_> = (largest.take(MAX_COMBINATIONS))
        .chain(last_resorts(wanted).flat_map(spell))
        .filter(|set| !set.is_empty())
        .collect();
    if sets.len() < 2 {
        return (claims, Vec::new());
    }
    let id = |place: usize| format!("c{place}");
    for (place, claim) in claims.iter_mut().enumerate() {
        claim.id = Some(id(place));
    }
    let sets = sets
        .into_iter()
        .map(|set| set.into_iter().map(id).collect());
    (claims, sets.collect())
}

/// The accepted values, if DCQL can match them all (section 6.3).
fn values(format: Format, claim: &WantedClaim) -> Option<Vec<Value>> {
    let compares_text = format.profile().model.compares_text();
    let is_matchable = |value: &Value| {
        value.is_boolean() || value.is_i64() || (value.is_string() && compares_text)
    };
    (claim.values.clone()).filter(|values| !values.is_empty() && values.iter().all(is_matchable))
}

/// Which claims to keep: all, then all but one optional claim, then all but two, up to the limit.
fn combinations(wanted: &[WantedClaim]) -> Vec<Vec<usize>> {
    let (mut left_out, mut next) = (vec![Vec::new()], 0);
    while let Some(fewer) = left_out.get(next).cloned()
        && left_out.len() < MAX_COMBINATIONS
    {
        let before = fewer.last().copied().unwrap_or(wanted.len());
        let claims = wanted.iter().enumerate().take(before).rev();
        let optional = claims.filter(|(_, claim)| claim.accepts(None));
        left_out.extend(optional.map(|(at, _)| [fewer.as_slice(), &[at]].concat()));
        next += 1;
    }
    let kept = |out: &Vec<usize>| (0..wanted.len()).filter(|at| !out.contains(at)).collect();
    left_out.iter().take(MAX_COMBINATIONS).map(kept).collect()
}

/// The required claims with the usual ones, with any one other, and alone.
fn last_resorts(wanted: &[WantedClaim]) -> impl Iterator<Item = Vec<usize>> {
    let usual = (1..=USUAL.len()).rev().map(|count| USUAL[..count].to_vec());
    let single = wanted.iter().map(|claim| vec![claim.name.as_str()]);
    let with = |names: Vec<&str>| {
        let is_kept = |claim: &WantedClaim| !claim.accepts(None) || names.contains(&&*claim.name);
        let kept = wanted.iter().enumerate().filter(|(_, it)| is_kept(it));
        Vec::from_iter(kept.map(|(at, _)| at))
    };
    let mut all = Vec::from_iter(usual.chain(single).chain([Vec::new()]).map(with));
    all.sort_by_key(|kept| std::cmp::Reverse(kept.len()));
    all.into_iter()
}

/// Every choice of one way for each claim.
fn spellings<'a>(claims: impl Iterator<Item = &'a Vec<Vec<usize>>>) -> Vec<Vec<usize>> {
    claims.fold(vec![Vec::new()], |sets, ways| {
        let longer = sets.iter().flat_map(|set| {
            ways.iter().map(move |way| {
                let mut set = [set.as_slice(), way].concat();
                set.sort_unstable();
                set.dedup();
                set
            })
        });
        longer.take(MAX_COMBINATIONS).collect()
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What a wallet that holds `held` would send. A name that ends in `?` is optional.
    fn sent(format: Format, asked: &str, held: &str) -> Option<String> {
        let wanted = Vec::from_iter(asked.split(' ').map(|name| WantedClaim {
            name: name.trim_end_matches('?').to_owned(),
            essential: !name.ends_with('?'),
            ..WantedClaim::default()
        }));
        let (claims, sets) = write(format, "eu.europa.ec.eudi.pid.1", &wanted);
        assert!(sets.len() < 2 * MAX_COMBINATIONS);
        let names = |set: Option<&Vec<String>>| {
            let is_in =
                |it: &&ClaimQuery| set.is_none_or(|set| set.contains(it.id.as_ref().unwrap()));
            let last = |it: &ClaimQuery| Value::from(it.path.last().unwrap().clone());
            let names = claims.iter().filter(is_in).map(last);
            Vec::from_iter(names.map(|name| name.as_str().unwrap().to_owned()))
        };
        let mut options = (sets.iter().map(Some))
            .chain(sets.is_empty().then_some(None))
            .map(names);
        let is_held = |name: &String| held.split(' ').any(|own| own == name);
        options
            .find(|set| set.iter().all(is_held))
            .map(|set| set.join(" "))
    }

    #[test]
    fn a_wallet_sends_whichever_of_eight_optional_claims_it_has() {
        let names = ["a", "b", "c", "d", "e", "f", "g", "h"];
        for mask in 0..256 {
            let held = (0..8)
                .filter(|bit| mask >> bit & 1 == 1)
                .map(|bit| names[bit]);
            let held = Vec::from_iter(["r"].into_iter().chain(held)).join(" ");
            let answer = sent(Format::SdJwtVc, "r a? b? c? d? e? f? g? h?", &held);
            assert_eq!(answer, Some(held));
        }
        assert_eq!(sent(Format::SdJwtVc, "r a?", "a"), None);
    }

    #[test]
    fn a_long_query_stays_bounded_and_still_gets_the_usual_claims() {
        let rare = Vec::from_iter((0..60).map(|number| format!("rare{number}?"))).join(" ");
        let asked = format!("{rare} given_name? family_name? birthdate?");
        let usual = "given_name family_name birthdate";
        assert_eq!(sent(Format::SdJwtVc, &asked, usual).as_deref(), Some(usual));
        assert_eq!(
            sent(Format::SdJwtVc, &asked, "rare7").as_deref(),
            Some("rare7")
        );
    }

    #[test]
    fn an_mdoc_is_asked_in_its_own_names_and_for_as_much_address_as_it_has() {
        let held = "birth_date resident_street resident_city resident_postal_code resident_country";
        let answer = sent(Format::Mdoc, "birthdate address nationalities?", held).unwrap();
        assert_eq!(answer.split(' ').count(), 5);
        assert_eq!(sent(Format::Mdoc, "birthdate address", "birth_date"), None);
    }
}
