use super::*;

fn read(request: Value) -> Parsed<CredentialRequest> {
    let parameter = json!({"userinfo": {"email": null, "verifiable_presentation": request}});
    let limits = RequestLimits::new().max_elements(2);
    CredentialRequests::parse(&parameter.to_string(), &limits).map(|mut all| all.userinfo.remove(0))
}

#[test]
fn types_are_strings_or_objects_and_are_written_as_they_were_meant() {
    let claims = json!({"name": null, "age": {"essential": true, "values": [18, 19]}});
    let request = read(json!({"credential_types": ["A", {"type": "B", "claims": claims}]}));
    assert_eq!(
        request.unwrap().to_json(),
        json!({"credential_types": [{"type": "A"}, {"type": "B", "claims": claims}]})
    );
}

#[test]
fn a_malformed_request_is_refused_with_its_pointer() {
    for (types, pointer) in [
        (json!([]), ""),
        (json!("A"), ""),
        (json!(["A", "B", "C"]), ""),
        (json!(["A", 7]), "/1"),
        (json!([{}]), "/0/type"),
        (json!([{"type": ""}]), "/0/type"),
        (json!([{"type": "A", "claims": ["x"]}]), "/0/claims"),
        (
            json!([{"type": "A", "claims": {"a/b": 1}}]),
            "/0/claims/a~1b",
        ),
        (
            json!([{"type": "A", "claims": {"x": {"values": []}}}]),
            "/0/claims/x/values",
        ),
    ] {
        let error = read(json!({"credential_types": types})).unwrap_err();
        let expected = format!("/userinfo/verifiable_presentation/credential_types{pointer}");
        assert_eq!(error.pointer(), expected);
    }
}

#[test]
fn a_credential_needs_the_exact_type_and_the_essential_and_constrained_claims() {
    let claims = json!({"a": null, "b": {"essential": true}, "c": {"value": 1}});
    let wanted = json!({"credential_types": [{"type": "https://a.example#Id", "claims": claims}]});
    let wanted = read(wanted).unwrap().types.remove(0);
    assert!(wanted.matches(["Id", "https://a.example#Id"]));
    assert!(!wanted.matches(["Id", "https://b.example#Id"]));
    for (claims, unmet) in [
        (json!({"b": 0, "c": 1.0}), None),
        (json!({"b": null, "c": 1}), Some("b")),
        (json!({"b": 0, "c": 2}), Some("c")),
        (json!({"b": 0}), Some("c")),
    ] {
        assert_eq!(wanted.unmet_claim(|name| claims.get(name).cloned()), unmet);
    }
}
