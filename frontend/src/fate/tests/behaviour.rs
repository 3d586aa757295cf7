//! What compiled code does, with the optimiser and without.

use super::check;

#[test]
fn integers_have_no_bounds() {
    let source = "contract C =
  entrypoint power(a : int, b : int) = a ^ b
  entrypoint folded() = (2 ^ 256 * 2 / 2 ^ 250, -7 / 2, -7 mod 2, 1 << 300 >> 299, bnot 5)
  entrypoint never(n : int) = if(n == 0) 0 else 9 ^ 9 ^ 9 ^ 9
  entrypoint divide(a : int) =
    let _ = 1 / a
    a";
    check(
        source,
        &[
            ("power", &["10", "80"], &format!("1{}", "0".repeat(80))),
            ("folded", &[], "(128, -3, -1, 2, -6)"),
            ("never", &["0"], "0"),
            ("divide", &["2"], "2"),
            ("divide", &["0"], "error: Arithmetic error: division by zero"),
        ],
    );
}

#[test]
fn loops_hand_their_variables_on_all_at_once() {
    let source = "contract C =
  entrypoint rotate(n : int, a : int, b : int, c : int) : int * int * int =
    if(n == 0) (a, b, c) else rotate(n - 1, b, c, a)
  entrypoint fib(n : int) : int = if(n < 2) n else fib(n - 1) + fib(n - 2)
  entrypoint sum(xs : list(int)) = go(xs, 0, 0)
  function
    go : (list(int), int, int) => int * int
    go([], total, count) = (total, count)
    go(x :: xs, total, count) = go(xs, total + x * count, count + 2)";
    check(
        source,
        &[("rotate", &["4", "1", "2", "3"], "(2, 3, 1)"), ("fib", &["12"], "144"), ("sum", &["[5, 6, 7]"], "(40, 6)")],
    );
}

#[test]
fn patterns_closures_and_generic_entrypoints_work() {
    let source = r#"include "List.aes"
contract C =
  datatype shape = Dot | Line(int) | Box(int, int) | Named(string) | Other(option(int))
  entrypoint area(s : shape) = switch(s)
    Box(w, h) | w > 0 => w * h
    Named("unit") => 1
    Other(Some(n)) => n
    Dot => 0
    Line(_) => abort("flat")
  entrypoint apply(n : int, xs : list(int)) =
    let fs = [(x) => x + n, (x) => x * n]
    [f(x) | f <- fs, x <- xs, if(x != 2)]
  entrypoint sorted(xs : list(int)) = List.sort((a, b) => a > b, xs)
  entrypoint swap(pair : 'a * 'b) = switch(pair) (a, b) => (b, a)"#;
    check(
        source,
        &[
            ("area", &["Box(2, 3)"], "6"),
            ("area", &["Named(\"unit\")"], "1"),
            ("area", &["Other(Some(9))"], "9"),
            ("area", &["Line(1)"], "abort: flat"),
            ("area", &["Box(0, 3)"], "abort: Incomplete patterns"),
            ("apply", &["10", "[1, 2, 3]"], "[11, 13, 10, 30]"),
            ("sorted", &["[2, 3, 1]"], "[3, 2, 1]"),
            ("swap", &["(1, true)"], "(true, 1)"),
        ],
    );
}

#[test]
fn a_value_read_from_the_state_outlives_a_later_put() {
    let source = "contract C =
  record inner = { a : int, b : int }
  record state = { inner : inner, log : list(int) }
  entrypoint init() = { inner = { a = 1, b = 2 }, log = [] }
  stateful entrypoint swap() =
    let old = state
    put(state{ inner = { a = old.inner.b, b = old.inner.a } })
    note(old.inner.a)
    (old.inner.a, state.inner.a, old.log)
  stateful function note(n : int) : unit =
    put(state{ log @ log = n :: log })
    if(n > 1) note(n - 1)
  entrypoint get() = state";
    check(
        source,
        &[
            ("swap", &[], "(1, 2, [])"),
            ("swap", &[], "(2, 1, [1])"),
            ("get", &[], "{inner = {a = 1, b = 2}, log = [1, 2, 1]}"),
        ],
    );
}

#[test]
fn maps_in_the_store_tell_absent_keys_from_every_value() {
    let source = r#"contract C =
  record state = { numbers : map(int, int), flags : map(int, bool), rows : map(int, map(int, option(int))) }
  entrypoint init() = { numbers = {}, flags = {}, rows = {} }
  stateful entrypoint set(k : int, n : int, flag : bool, o : option(int)) =
    put(state{ numbers[k] = n, flags[k] = flag, rows[k = {}][n] = o })
  entrypoint get(k : int, n : int) =
    (Map.lookup(k, state.numbers), Map.lookup(k, state.flags), Map.lookup(n, state.rows[k = {}]))
  entrypoint guarded(k : int) = if(Map.member(k, state.numbers)) state.numbers[k] else -1
  entrypoint bare(k : int) = state.numbers[k]
  stateful entrypoint remove(k : int) =
    put(state{ numbers = Map.delete(k, state.numbers) })
    Map.member(k, state.numbers)"#;
    check(
        source,
        &[
            ("set", &["1", "0", "false", "None"], "()"),
            ("get", &["1", "0"], "(Some(0), Some(false), Some(None))"),
            ("get", &["2", "0"], "(None, None, None)"),
            ("guarded", &["1"], "0"),
            ("remove", &["1"], "false"),
            ("guarded", &["1"], "-1"),
            ("bare", &["1"], "error: Maps: Key does not exist"),
        ],
    );
}

#[test]
fn a_pattern_tells_a_record_of_one_field_from_that_field() {
    let source = "contract C =
  record box = { pair : int * int }
  record crate = { box : box }
  entrypoint first(c : crate) =
    switch(c)
      { box = { pair = (a, 0) } } => a
      { box = { pair = (7, b) } } => b
      { box = whole }             => -1";
    let calls = ["(5, 0)", "(7, 9)", "(1, 1)"].map(|pair| format!("{{box = {{pair = {pair}}}}}"));
    check(source, &[("first", &[&calls[0]], "5"), ("first", &[&calls[1]], "9"), ("first", &[&calls[2]], "-1")]);
}

#[test]
fn closures_are_called_by_id_from_the_state_and_from_lists() {
    let source = "include \"List.aes\"
contract C =
  type state = int => int
  entrypoint init() = (x) => x
  function double(x : int) = x * 2
  function twice(f : int => int) : int => int = (x) => f(f(x))
  stateful entrypoint then_add(n : int) =
    let before = state
    put((x) => before(x) + n)
  stateful entrypoint repeat() = put(twice(state))
  entrypoint run(x : int) = List.map((f) => f(x), [state, double, twice(double), (_) => 7])
  entrypoint same(first : bool) = (if(first) double else twice(double)) == double";
    check(
        source,
        &[
            ("run", &["5"], "[5, 10, 20, 7]"),
            ("then_add", &["3"], "()"),
            ("repeat", &[], "()"),
            ("run", &["5"], "[11, 10, 20, 7]"),
            ("same", &["true"], "true"),
            ("same", &["false"], "false"),
        ],
    );
}

#[test]
fn a_value_outlives_the_register_that_it_was_written_to() {
    let source = "contract C =
  type state = int
  entrypoint init() = 1
  stateful function bump() : int =
    put(state + 100)
    if(state < 300) bump() else state
  stateful entrypoint f(by : int) =
    let first = state + by
    put(first)
    let last = bump()
    (first, last)";
    check(source, &[("f", &["2"], "(3, 303)"), ("f", &["2"], "(305, 405)")]);
}

#[test]
fn sorting_keeps_the_order_of_equal_items() {
    let source = "include \"List.aes\"
contract C =
  entrypoint f(n : int) =
    let items = [(i * 7 mod 5, i) | i <- [1..n]]
    List.sort((a, b) => switch((a, b)) ((x, _), (y, _)) => x < y, items) == List.sort((a, b) => a < b, items)";
    for size in ["0", "1", "2", "3", "12", "41"] {
        check(source, &[("f", &[size], "true")]);
    }
}
