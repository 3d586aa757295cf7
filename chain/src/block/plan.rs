//! Guessing which transactions can run side by side. A wrong guess costs time, never correctness.

use hashbrown::{HashMap, HashSet};

use crate::state::{Access, Resource};
use crate::{IdKind, SignedTransaction, Transaction};

const SHORTEST_LOOKAHEAD: usize = 64;
/// Bounds the work that one unforeseen conflict can waste.
const LONGEST_LOOKAHEAD: usize = 16_384;
/// What starting and merging a window costs, in light transactions.
const WINDOW_OVERHEAD: usize = 12;
/// More lanes than threads, so that a thread with light ones can take over the rest.
const LANES_PER_THREAD: usize = 8;
/// How many transactions run under observation when no split is in sight.
const PROBE: usize = 2;

/// The next transactions of a block, each with the lane that runs it.
pub(super) struct Window {
    pub(super) start: usize,
    pub(super) lane_of: Vec<usize>,
    pub(super) lane_count: usize,
}

/// Plans windows, and learns from each what the transactions' own fields do not tell.
pub(super) struct Planner {
    threads: usize,
    lookahead: usize,
    /// Whether a window of this block has met an unforeseen conflict.
    has_cut: bool,
    /// Whether calls have been seen to change a contract. One that has not been called yet is expected to change.
    changes: HashMap<Resource, bool>,
    /// For a transaction's target, something else that it has been seen to contend for.
    contends: HashMap<Resource, HashSet<Resource>>,
    groups: Groups,
}

/// Disjoint sets of transactions that are expected to touch the same resources.
#[derive(Default)]
struct Groups {
    last_user: HashMap<Resource, usize>,
    parent: Vec<usize>,
    size: Vec<usize>,
}

/// What decides most of a transaction's accesses: the contract that it calls, or else its own account.
fn target(signed: &SignedTransaction) -> Resource {
    match signed.transaction().layers().last().unwrap_or(signed.transaction()) {
        Transaction::ContractCall(call) => Resource::contract(&call.contract.key),
        other => Resource::account(other.common().account),
    }
}

impl Planner {
    pub(super) fn new(threads: usize) -> Self {
        let (changes, contends, groups) = Default::default();
        Self { threads, lookahead: 4 * SHORTEST_LOOKAHEAD, has_cut: false, changes, contends, groups }
    }

    /// The window from `start` that promises the most transactions in the least time. Stopping short of where
    /// the groups merge into one keeps even densely linked blocks parallel.
    pub(super) fn plan(&mut self, transactions: &[SignedTransaction], start: usize) -> Window {
        let ahead = &transactions[start..transactions.len().min(start + self.lookahead)];
        let (mut length, mut span) = (0, 0);
        let mut largest = 0;
        self.groups.clear();
        for (at, signed) in ahead.iter().enumerate() {
            largest = largest.max(self.add(signed));
            let longest_lane = largest.max((at + 1).div_ceil(self.threads));
            if (at + 1) * (span + WINDOW_OVERHEAD) >= length * (longest_lane + WINDOW_OVERHEAD) {
                (length, span) = (at + 1, longest_lane);
            }
        }
        if 4 * length < 5 * span {
            self.lookahead = SHORTEST_LOOKAHEAD;
            return Window { start, lane_of: vec![0; PROBE.min(ahead.len())], lane_count: 1 };
        }
        if length < ahead.len() {
            self.groups.clear();
            ahead[..length].iter().for_each(|signed| _ = self.add(signed));
        }
        // Every window but the last must be merged, so while all guesses hold, one window takes all that is left.
        let growth = if length == ahead.len() && !self.has_cut { 64 } else { 3 };
        self.lookahead = (growth * length).clamp(SHORTEST_LOOKAHEAD, LONGEST_LOOKAHEAD);
        let (lane_of, lane_count) = self.groups.deal(LANES_PER_THREAD * self.threads);
        Window { start, lane_of, lane_count }
    }

    /// Puts a transaction in the group of all that it should conflict with, and tells that group's size.
    fn add(&mut self, signed: &SignedTransaction) -> usize {
        let groups = &mut self.groups;
        let member = groups.add_member();
        let mut uses = |resource| groups.join_users(member, resource);
        for layer in signed.transaction().layers() {
            uses(Resource::account(layer.common().account));
            match layer {
                Transaction::Spend(spend) if spend.recipient.kind != IdKind::Name => {
                    uses(Resource::account(&spend.recipient.key));
                }
                Transaction::ContractCall(call) => {
                    let contract = Resource::contract(&call.contract.key);
                    if !call.amount.is_zero() || self.changes.get(&contract) != Some(&false) {
                        uses(contract);
                    }
                }
                Transaction::Channel(transaction) => {
                    transaction.0.channel().map(Resource::channel).into_iter().for_each(&mut uses);
                }
                Transaction::OracleQuery(query) => uses(Resource::oracle(&query.oracle.key)),
                Transaction::OracleRegister(_) | Transaction::OracleResponse(_) | Transaction::OracleExtend(_) => {
                    uses(Resource::oracle(layer.common().account));
                }
                _ => {}
            }
        }
        if !self.contends.is_empty() {
            self.contends.get(&target(signed)).into_iter().flatten().copied().for_each(uses);
        }
        let root = groups.root(member);
        groups.size[root]
    }

    /// Learns whether a call changed its contract.
    pub(super) fn observe(&mut self, signed: &SignedTransaction, accesses: &[Access]) {
        if matches!(signed.transaction(), Transaction::ContractCall(_)) {
            let resource = target(signed);
            *self.changes.entry(resource).or_default() |= accesses.contains(&Access { resource, write: true });
        }
    }

    /// Learns that transactions like this one meet others at `resource`.
    pub(super) fn note_conflict(&mut self, signed: &SignedTransaction, resource: Resource) {
        const MOST_PER_TARGET: usize = 8;
        let known = self.contends.entry(target(signed)).or_default();
        if known.len() < MOST_PER_TARGET {
            known.insert(resource);
        }
    }

    /// Looks less far after a window that was cut short, since what lies past a conflict is wasted.
    pub(super) fn note_cut(&mut self) {
        self.lookahead = (self.lookahead / if self.has_cut { 6 } else { 128 }).max(SHORTEST_LOOKAHEAD);
        self.has_cut = true;
    }
}

impl Groups {
    fn clear(&mut self) {
        self.last_user.clear();
        self.parent.clear();
        self.size.clear();
    }

    fn add_member(&mut self) -> usize {
        self.parent.push(self.parent.len());
        self.size.push(1);
        self.parent.len() - 1
    }

    fn root(&mut self, mut member: usize) -> usize {
        while self.parent[member] != member {
            self.parent[member] = self.parent[self.parent[member]];
            member = self.parent[member];
        }
        member
    }

    fn join_users(&mut self, member: usize, resource: Resource) {
        let Some(earlier) = self.last_user.insert(resource, member) else { return };
        let (a, b) = (self.root(earlier), self.root(member));
        if a != b {
            let (larger, smaller) = if self.size[a] >= self.size[b] { (a, b) } else { (b, a) };
            self.parent[smaller] = larger;
            self.size[larger] += self.size[smaller];
        }
    }

    /// Deals the groups out to lanes, the largest first and each to the lane with the least so far.
    fn deal(&mut self, most_lanes: usize) -> (Vec<usize>, usize) {
        let members = 0..self.parent.len();
        let mut roots: Vec<usize> = members.clone().filter(|&member| self.parent[member] == member).collect();
        roots.sort_unstable_by_key(|&root| std::cmp::Reverse(self.size[root]));
        let lane_count = most_lanes.min(roots.len());
        let mut loads: std::collections::BinaryHeap<_> =
            (0..lane_count).map(|lane| std::cmp::Reverse((0, lane))).collect();
        let mut lane_of = vec![0; members.len()];
        for root in roots {
            if let Some(mut lightest) = loads.peek_mut() {
                lightest.0.0 += self.size[root];
                lane_of[root] = lightest.0.1;
            }
        }
        members.for_each(|member| lane_of[member] = lane_of[self.root(member)]);
        (lane_of, lane_count)
    }
}
