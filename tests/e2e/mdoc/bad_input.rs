//! Each fault of a response has its error word.

use super::*;

#[tokio::test]
async fn a_changed_response_is_refused_with_its_cause() {
    let issuer = Issuer::start().await;
    let (verifier, response) = (issuer.verifier(), issuer.response().await);
    let cbor = decode(&response);
    let start = position(&cbor, b"\x82\xd8\x18\x58") + 1;
    let element = &cbor[start..][..4 + usize::from(cbor[start + 3])];
    let elements = [b"\x82", element].concat();
    let repeated = [b"\x83", element, element].concat();
    let valid_until = &cbor[position(&cbor, b"validUntil")..][..14];
    let extended = [&valid_until[..13], b"1"].concat();

    let cases: [(&[u8], &[u8], &str); 12] = [
        (b"Alice-Test", b"Clara-Test", "digest_mismatch"),
        (b"given_name", b"birth_name", "digest_mismatch"),
        (b"\xa1\x77eu.", b"\xa1\x77us.", "digest_mismatch"),
        // The same element, but not in the bytes that were signed.
        (
            b"\x82\xd8\x18\x58",
            b"\x82\xd8\x18\x59\0",
            "digest_mismatch",
        ),
        (&elements, &repeated, "malformed"),
        (b"docType\x77eu.", b"docType\x77us.", "malformed"),
        (
            b"\xa3\x67version",
            b"\xa4\x66status\0\x67version",
            "malformed",
        ),
        (b"\x66status\0", b"\x66status\x0a", "malformed"),
        (b"\x631.0", b"\x632.0", "unsupported"),
        (b"\x6fdeviceSignature", b"\x69deviceMac", "unsupported"),
        (b"\x43\xa1\x01\x26", b"\x43\xa1\x01\x05", "unsupported"),
        (valid_until, &extended, "bad_signature"),
    ];
    assert_eq!(
        word(shown(&verifier, &response, challenge()).await),
        "valid"
    );
    for (old, new, expected) in cases {
        let outcome = shown(&verifier, &replaced(&response, old, new), challenge()).await;
        assert_eq!(word(outcome), expected, "{}", new.escape_ascii());
    }
}

#[tokio::test]
async fn a_response_that_is_cut_short_anywhere_is_malformed() {
    let issuer = Issuer::start().await;
    let (verifier, response) = (issuer.verifier(), issuer.response().await);
    for length in 0..response.len() {
        let outcome = shown(&verifier, &response[..length], challenge()).await;
        assert_eq!(word(outcome), "malformed", "{length}");
    }
}

#[tokio::test]
async fn cbor_that_is_over_a_limit_is_refused() {
    let issuers = TrustedIssuer::certified_by(Authority::new("Test Root").roots());
    let verifier = Verifier::builder().trust(issuers).build().unwrap();
    let member = |parts: &[&[u8]]| encode([b"\xa1\x69documents", &parts.concat()[..]].concat());
    let cases = [
        (member(&[&[0x81; 1 << 20]]), "too_complex"),
        (member(&[b"\x9a\0\x10\0\0", &[0; 1 << 20]]), "too_large"),
        (member(&[b"\x5a\0\x50\0\0", &vec![0; 5 << 20]]), "too_large"),
        (
            member(&[b"\x9b\x7f\xff\xff\xff\xff\xff\xff\xff"]),
            "malformed",
        ),
        (
            encode(b"\xa2\x67version\x631.0\x66status\0"),
            "missing_claim",
        ),
    ];
    for (text, expected) in cases {
        assert_eq!(word(shown(&verifier, &text, challenge()).await), expected);
    }
}

#[tokio::test]
async fn namespaces_are_limited_in_their_names_and_their_number() {
    let issuer = Issuer::start().await;
    let (verifier, response) = (issuer.verifier(), issuer.response().await);
    let own = [b"\xa1\x77", PID.as_bytes()].concat();
    let renamed = |length: u16| {
        let name = vec![b'a'; length.into()];
        [&b"\xa1\x79"[..], &length.to_be_bytes(), &name].concat()
    };
    let after_empty_ones = |count: u16| {
        let mut cbor = [&b"\xb9"[..], &(count + 1).to_be_bytes()].concat();
        for index in 0..count {
            cbor.extend([b"\x64", format!("{index:04x}").as_bytes(), b"\x80"].concat());
        }
        [&cbor, &own[1..]].concat()
    };

    for (case, new, expected) in [
        // This name is read, and is not the one that the issuer signed.
        ("256 bytes", renamed(256), "digest_mismatch"),
        ("257 bytes", renamed(257), "too_large"),
        // Only the limit on CBOR items bounds their number.
        ("1,000 more", after_empty_ones(1000), "valid"),
        ("32,768 more", after_empty_ones(32_768), "too_large"),
    ] {
        let outcome = shown(&verifier, &replaced(&response, &own, &new), challenge()).await;
        assert_eq!(word(outcome), expected, "{case}");
    }
}
