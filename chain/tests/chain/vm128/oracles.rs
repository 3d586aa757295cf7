//! Oracles that a contract runs for an account.

use super::*;

const OPERATOR: &str = r#"
contract Operator =
  type o = oracle(string, int)
  stateful entrypoint register(who, fee, proof) : o = Oracle.register(who, fee, RelativeTTL(50), signature = proof)
  stateful entrypoint extend(o : o, proof) = Oracle.extend(o, RelativeTTL(10), signature = proof)
  stateful entrypoint ask(o : o) = Oracle.query(o, "?", 0, RelativeTTL(5), RelativeTTL(5))
  stateful entrypoint respond(o : o, q, proof) =
    Oracle.respond(o, q, 42, signature = proof)
    Oracle.get_answer(o, q)
  entrypoint expiry(o : o) = Oracle.expiry(o)
"#;

#[test]
fn an_oracle_takes_its_own_ceres_signatures_and_tells_its_expiry() {
    let (mut scene, operator) = (Scene::new(), &sophia(OPERATOR));
    scene.deploy("c", operator, &[], 0);
    assert_eq!(scene.call("c", operator, "expiry", &["$bob"]), REFUSED);
    for (delegation, vm) in [(Delegation::AllNames, VmVersion::Vm128), (Delegation::Oracle, VmVersion::Vm6)] {
        scene.delegate(delegation, vm);
        assert_eq!(scene.call("c", operator, "register", &["$bob", "0", "$signature"]), REFUSED);
    }
    scene.delegate(Delegation::Oracle, VmVersion::Vm128);
    assert_eq!(scene.call("c", operator, "register", &["$bob", "-1", "$signature"]), "bad_argument");
    assert_eq!(scene.call("c", operator, "register", &["$bob", "0", "$signature"]), "$bob");
    assert_eq!(scene.call("c", operator, "extend", &["$bob", "$signature"]), "()");
    assert_eq!(scene.call("c", operator, "expiry", &["$bob"]), "61");

    let query: Hash = scene.send("c", operator, "ask", &["$bob"]).return_value.try_into().unwrap();
    scene.name("query", query);
    assert_eq!(scene.call("c", operator, "respond", &["$bob", "$query", "$signature"]), REFUSED);
    scene.delegate(Delegation::OracleResponse(query), VmVersion::Vm128);
    assert_eq!(scene.call("c", operator, "respond", &["$bob", "$query", "$signature"]), "Some(42)");
}
