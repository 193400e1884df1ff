//! The examples and the schema of the OpenID Foundation's eKYC and Identity Assurance group.

use std::{fs, path::PathBuf};

use claimlayer::assurance::{ClaimsRequest, VerifiedClaims};
use jsonschema::{Registry, Validator};

use super::{generate::Dice, properties::for_all, *};

fn read_folder(folder: &str) -> Vec<(PathBuf, Value)> {
    let root = PathBuf::from(std::env::var_os("CLAIMLAYER_VECTORS").expect("CLAIMLAYER_VECTORS"));
    let paths = fs::read_dir(root.join("ida").join(folder))
        .unwrap()
        .map(|it| it.unwrap().path());
    let read = |path: &PathBuf| serde_json::from_slice(&fs::read(path).unwrap()).unwrap();
    paths.map(|path| (path.clone(), read(&path))).collect()
}

fn schema(file: &str) -> Validator {
    let schemas = read_folder("schema");
    let mut registry = Registry::new();
    for (_, schema) in &schemas {
        registry = registry
            .add(schema["$id"].as_str().unwrap(), schema.clone())
            .unwrap();
    }
    let registry = registry.prepare().unwrap();
    let (_, schema) = schemas
        .iter()
        .find(|(path, _)| path.ends_with(file))
        .unwrap();
    let options = jsonschema::options().with_registry(&registry).offline();
    options
        .should_validate_formats(false)
        .build(schema)
        .unwrap()
}

fn example_records() -> Vec<Value> {
    let responses = read_folder("examples/response");
    let records: Vec<_> = responses
        .iter()
        .flat_map(|(_, json)| elements(&json["verified_claims"]))
        .cloned()
        .collect();
    assert_eq!(records.len(), 25);
    records
}

#[track_caller]
fn assert_valid(schema: &Validator, json: &Value) {
    if let Err(error) = schema.validate(json) {
        panic!("{error} in {json}");
    }
}

#[test]
#[ignore = "needs CLAIMLAYER_VECTORS"]
fn every_example_request_on_every_example_record_gives_valid_output() {
    let schema = schema("verified_claims.json");
    assert!(!schema.is_valid(&json!({"verified_claims": {"verification": {}, "claims": {}}})));
    let (requests, records) = (read_folder("examples/request"), records(&example_records()));
    assert_eq!(requests.len(), 21);

    let mut releases = 0;
    for (path, json) in requests {
        let parameter =
            ClaimsRequest::from_value(&json).unwrap_or_else(|it| panic!("{path:?}: {it}"));
        let request = parameter.id_token().or(parameter.userinfo()).unwrap();
        for records in records.chunks(1).chain([records.as_slice()]) {
            if let Some(release) = request.filter(records, &Allowance::everything(), now()) {
                assert_valid(&schema, &json!({"verified_claims": release}));
                releases += 1;
            }
        }
    }
    assert!(releases > 200, "only {releases} releases");
}

#[test]
#[ignore = "needs CLAIMLAYER_VECTORS"]
fn generated_requests_on_the_example_records_give_valid_output() {
    let (schema, records) = (schema("verified_claims.json"), example_records());
    for_all(|dice| {
        let record = dice.pick(&records);
        let answer = released(
            &dice.request(&record),
            &[record],
            &dice.hiding().allowance(),
        );
        if !answer.is_null() {
            assert_valid(&schema, &json!({"verified_claims": answer}));
        }
        !answer.is_null()
    });
}

#[test]
#[ignore = "needs CLAIMLAYER_VECTORS"]
fn requirements_write_valid_requests() {
    let schema = schema("verified_claims_request.json");
    for_all(|dice: &mut Dice| {
        assert_valid(
            &schema,
            &requirements::parameter(&dice.requirements_met_by_full()),
        );
        true
    });
}

#[test]
#[ignore = "needs CLAIMLAYER_VECTORS"]
fn every_example_record_survives_the_typed_model() {
    for record in example_records() {
        let element: VerifiedClaims = serde_json::from_value(record.clone()).unwrap();
        assert_eq!(element.to_value(), record);
    }
}
