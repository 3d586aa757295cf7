//! Transactions, state roots and durable state of an aeternity chain that runs AEVM contracts.
