//! Native code for hot AEVM bytecode, through Cranelift.
