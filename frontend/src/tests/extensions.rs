//! Recursive data types and contract inheritance.

use aevm_abi::{U256, VmVersion};

use super::{accepted, contract, rejected};
use crate::testing::{Both, Deployed, refusal, sophia};
use crate::{Interface, NoNames, Options};

fn extended(dialect: u8) -> Options {
    Options { extensions: true, ..sophia(dialect) }
}

const TREES: &str = "\
contract Trees =
  datatype tree('a) = Leaf | Node(tree('a), 'a, tree('a))
  record folder = { name : string, items : list(item) }
  datatype item = File(int) | Folder(folder) | Index(map(string, item))
  type state = tree(int) * item

  function insert(x, t) =
    switch(t)
      Leaf          => Node(Leaf, x, Leaf)
      Node(l, y, r) => if(x < y) Node(insert(x, l), y, r) else Node(l, y, insert(x, r))

  entrypoint init() = (Leaf, File(0))
  stateful entrypoint add(x : int) =
    let (t, i) = state
    put((insert(x, t), Index({[Int.to_str(x)] = i})))
  entrypoint get() = state
  entrypoint echo(f : folder) = f
  entrypoint same(a : tree(string), b : tree(string)) = a == b
";

#[test]
fn recursive_types_live_in_state_arguments_and_results() {
    let mut trees = Both::new(TREES, &extended(8));
    for x in ["2", "1"] {
        trees.check("add", &[x], "()");
    }
    let index = "Index({[\"1\"] = Index({[\"2\"] = File(0)})})";
    trees.check("get", &[], &format!("(Node(Node(Leaf, 1, Leaf), 2, Leaf), {index})"));
    let folder = format!("{{name = \"a\", items = [File(1), Folder({{name = \"b\", items = [{index}]}})]}}");
    trees.check("echo", &[&folder], &folder);
    trees.check("same", &["Node(Leaf, \"a\", Leaf)", "Node(Leaf, \"a\", Leaf)"], "true");
    trees.check("same", &["Node(Leaf, \"a\", Leaf)", "Node(Leaf, \"b\", Leaf)"], "false");
}

#[test]
fn a_container_describes_its_recursive_types() {
    let trees = Deployed::new(TREES, &extended(8));
    let bare = Interface::from_container(&trees.compiled.artifact.container).unwrap();
    let typed = trees.interface.encode_call("same", &["Node(Leaf, \"a\", Node(Leaf, \"b\", Leaf))", "Leaf"], &NoNames);
    assert_eq!(bare.encode_call("same", &["C1(C0, \"a\", C1(C0, \"b\", C0))", "C0"], &NoNames), typed);
}

#[test]
fn recursive_types_have_their_refusals() {
    let with = |types: &str| contract(&format!("{types}\nentrypoint f() = 1"));
    rejected(&with("datatype t = A | B(t)"), &sophia(8), "`t` refers to itself");
    rejected(&with("datatype t = A | B(u)\nrecord u = { t : t }"), &sophia(8), "`t` and `u` refer to each other");
    rejected(&with("type t = list(t)"), &extended(8), "defined in terms of itself");
    rejected(&with("datatype t('a) = A | B(t('a * 'a))"), &extended(8), "must have type variables as its arguments");
    rejected(&with("record r = { next : int * r }"), &extended(8), "could ever end");
    let on_stock = refusal(TREES, &Options { target: Some(VmVersion::Vm6), ..extended(8) });
    assert!(on_stock.contains("recursive"), "{on_stock}");
}

const PARENTS: &str = "\
contract Owned =
  type state = string
  datatype event = Renamed(string)
  entrypoint init() = \"nobody\"
  entrypoint owner() = state
  stateful function rename(name) =
    Chain.event(Renamed(name))
    put(secret(name))
  private function secret(name) = name
contract Counter =
  record state = { count : int }
  entrypoint init() = { count = 10 }
  stateful entrypoint tick() =
    put(state{ count @ n = n + 1 })
    state.count
";

fn heir(members: &str) -> String {
    PARENTS.to_owned() + &contract(members).replace("contract C", "contract C : Owned, Counter")
}

#[test]
fn an_heir_has_its_parents_entrypoints_and_its_own_state() {
    let source = heir(
        "type state = list(int)\n\
         entrypoint init() = []\n\
         function secret() = 0\n\
         stateful entrypoint take(name : string) =\n  Owned.rename(name)\n  put(tick() :: state)\n\
         entrypoint own() = secret() :: state",
    );
    let mut contract = Both::new(&source, &extended(8));
    contract.check("owner", &[], "\"nobody\"");
    contract.check("take", &["\"ada\""], "()");
    contract.check("tick", &[], "12");
    contract.check("owner", &[], "\"ada\"");
    contract.check("own", &[], "[0, 11]");

    let mut deployed = Deployed::new(&source, &extended(8));
    assert!(deployed.interface.function("rename").is_err());
    let log = deployed.run("take", &["\"bo\""], None).logs.remove(0);
    let event = deployed.interface.decode_event(&[U256::from_be_bytes(log.topics[0])], &log.data, &NoNames);
    assert_eq!(event.unwrap().to_string(), "Renamed(\"bo\")");
}

#[test]
fn creation_takes_the_arguments_of_each_init_and_a_shared_ancestor_counts_once() {
    let source = "\
contract Base =
  type state = int
  entrypoint init(start : int) = start
  stateful function next() =
    put(state + 1)
    state
contract Left : Base =
  stateful entrypoint left() = next()
contract Right : Base =
  type state = string
  entrypoint init(name : string) = name
  stateful entrypoint right() = (state, next())
contract C : Left, Right =
  entrypoint as_parent(c : C) : Left = c
";
    let mut deployed = Deployed::with_init(source, &extended(8), &["5", "\"r\""]);
    assert_eq!(deployed.call("left", &[]), "6");
    assert_eq!(deployed.call("right", &[]), "(\"r\", 7)");

    let aci = deployed.compiled.checked.aci().as_array().unwrap().last().unwrap()["contract"].clone();
    let functions = aci["functions"].as_array().unwrap();
    assert_eq!(
        Vec::from_iter(functions.iter().map(|f| f["name"].as_str().unwrap())),
        ["left", "init", "right", "as_parent"]
    );
    assert_eq!(functions[1]["arguments"].as_array().unwrap().len(), 2);
    assert_eq!(aci["state"], serde_json::json!({ "tuple": ["int", "string"] }));
}

#[test]
fn inheritance_works_in_the_documents_own_dialect() {
    let source = "\
contract Parent =
  type state = int
  public function init() = 1
  public function get() = state
  internal function bump() = put(state + 1)
contract Child : Parent =
  public function twice() =
    bump()
    bump()
";
    let mut child = Both::new(source, &extended(1));
    child.check("twice", &[], "()");
    child.check("get", &[], "3");
}

#[test]
fn an_inherited_entrypoint_implements_an_interface() {
    let source =
        format!("contract interface Named =\n  entrypoint owner : () => string\n{}", heir("entrypoint f() = 1"));
    accepted(&source.replace("Owned, Counter", "Owned, Counter, Named"), &extended(8));
}

#[test]
fn what_is_sealed_stays_sealed() {
    for (members, expected) in [
        ("entrypoint f() = secret(1)", "`secret` is private to `Owned`"),
        ("entrypoint f() = Owned.state", "only `Owned` itself can reach its state"),
        ("stateful entrypoint f() = put(\"mine\")", "expected `unit`, but found `string`"),
        ("entrypoint f() = Counter.init()", "only inside the contract `Counter`"),
        ("entrypoint owner() = \"me\"", "`owner` is inherited from `Owned`"),
        ("function rename() = 1", "`rename` is inherited from `Owned`"),
        ("datatype event = Renamed(int)", "`Renamed` is inherited"),
        ("type state = string\nentrypoint init() = owner()", "`init` cannot read the state"),
        ("entrypoint f() = tick()", "`tick` is stateful"),
    ] {
        rejected(&heir(members), &extended(8), expected);
    }
}

#[test]
fn parents_have_their_refusals() {
    let two = |first: &str, second: &str| format!("contract A =\n  {first}\ncontract B =\n  {second}\n");
    let (f, g) = ("entrypoint f() = 1", "entrypoint g() = 1");
    rejected(&(two(f, f) + "contract C : A, B =\n  " + g), &extended(8), "`f` is inherited from both `A` and `B`");
    rejected(
        &format!("contract A =\n  {f}\nmain contract C : A =\n  {g}"),
        &sophia(8),
        "a contract with code, not an interface",
    );
    rejected(&format!("payable contract A =\n  {f}\ncontract C : A =\n  {g}"), &extended(8), "must be payable");
    rejected(&format!("contract C : C =\n  {g}"), &extended(8), "its own parent");
    rejected(
        &format!("contract B : A =\n  {g}\ncontract A =\n  {f}\nmain contract C =\n  {f}"),
        &extended(8),
        "unknown interface `A`",
    );
}
