//! Names with pointers, and who may act on them.

use super::*;

const REGISTRAR: &str = r#"
contract Registrar =
  stateful entrypoint preclaim(who, commitment, proof) = AENSv2.preclaim(who, commitment, signature = proof)
  stateful entrypoint claim(who, name, proof) = AENSv2.claim(who, name, 0, 1000, signature = proof)
  stateful entrypoint update(who, name, ttl, client_ttl, pointers, proof) =
    AENSv2.update(who, name, ttl, client_ttl, pointers, signature = proof)
  entrypoint lookup(name) = AENSv2.lookup(name)
  entrypoint resolve(name, key) : option(string) * option(address) = (AENSv2.resolve(name, key), AENSv2.resolve(name, key))
"#;

const NAME: &str = r#""long-enough-for-no-auction.chain""#;

fn name_hash() -> Hash {
    AsciiName::new(NAME.trim_matches('"').as_bytes()).unwrap().hash()
}

fn claimed() -> (Scene, Compiled) {
    let (mut scene, registrar) = (Scene::new(), sophia(REGISTRAR));
    scene.deploy("c", &registrar, &[], 0);
    scene.delegate(Delegation::Name(name_hash()), VmVersion::Vm128);
    assert_eq!(scene.call("c", &registrar, "claim", &["$bob", NAME, "$signature"]), "()");
    (scene, registrar)
}

fn update(scene: &mut Scene, registrar: &Compiled, [ttl, client_ttl, pointers]: [&str; 3]) -> String {
    scene.call("c", registrar, "update", &["$bob", NAME, ttl, client_ttl, pointers, "$signature"])
}

#[test]
fn an_update_changes_only_what_it_names() {
    let (mut scene, registrar) = claimed();
    let pointers =
        r#"{["a"] = AccountPt($alice), ["b"] = ChannelPt($bob), ["c"] = ContractPt($c), ["d"] = DataPt(#6869)}"#;
    assert_eq!(update(&mut scene, &registrar, ["None", "Some(60)", &format!("Some({pointers})")]), "()");
    scene.world.advance_to(5);
    for (ttl, expires) in [("None", 180_001), ("Some(RelativeTTL(10))", 15), ("Some(FixedTTL(40))", 40)] {
        assert_eq!(update(&mut scene, &registrar, [ttl, "None", "None"]), "()");
        let name = scene.call("c", &registrar, "lookup", &[NAME]);
        assert_eq!(name, format!("Some(Name($bob, FixedTTL({expires}), {pointers}))"));
    }
    assert_eq!(scene.world.chain.name(&name_hash()).unwrap().unwrap().client_ttl, 60.into());
    assert_eq!(scene.call("c", &registrar, "resolve", &[NAME, r#""d""#]), r#"(Some("hi"), None)"#);
    assert_eq!(scene.call("c", &registrar, "lookup", &[r#""no..such..name""#]), "None");

    let old = sophia("contract Old =\n  entrypoint lookup(name) : option(AENS.name) = AENS.lookup(name)\n");
    scene.deploy("old", &old, &[], 0);
    let without_data = pointers.replace(r#", ["d"] = DataPt(#6869)"#, "");
    assert_eq!(scene.call("old", &old, "lookup", &[NAME]), format!("Some(Name($bob, FixedTTL(40), {without_data}))"));
}

#[test]
fn an_update_obeys_the_rules_of_its_transaction() {
    let (mut scene, registrar) = claimed();
    let too_much_data = format!(r#"Some({{["d"] = DataPt(#{})}})"#, "00".repeat(1025));
    for (operands, error) in [
        (["Some(FixedTTL(0))", "None", "None"], REFUSED),
        (["Some(RelativeTTL(180001))", "None", "None"], REFUSED),
        (["Some(RelativeTTL(-1))", "None", "None"], REFUSED),
        (["None", "Some(-1)", "None"], "bad_argument"),
        (["None", "None", &too_much_data], REFUSED),
    ] {
        assert_eq!(update(&mut scene, &registrar, operands), error, "{operands:?}");
    }
}

#[test]
fn only_the_matching_ceres_signature_or_the_wildcard_allows_an_operation() {
    use VmVersion::{Vm6, Vm128};
    let (mut scene, registrar) = claimed();
    for (round, (delegation, vm, updates, preclaims)) in [
        (Delegation::Name(name_hash()), Vm128, true, false),
        (Delegation::Preclaim, Vm128, false, true),
        (Delegation::AllNames, Vm128, true, true),
        (Delegation::Name([0; 32]), Vm128, false, false),
        (Delegation::Oracle, Vm128, false, false),
        (Delegation::Name(name_hash()), Vm6, false, false),
        (Delegation::Preclaim, Vm6, false, false),
    ]
    .into_iter()
    .enumerate()
    {
        scene.delegate(delegation, vm);
        let preclaim = scene.call("c", &registrar, "preclaim", &["$bob", &format!("#{round:064}"), "$signature"]);
        let results = [update(&mut scene, &registrar, ["None"; 3]), preclaim];
        assert_eq!(results, [updates, preclaims].map(|allowed| if allowed { "()" } else { REFUSED }), "{delegation:?}");
    }
}
