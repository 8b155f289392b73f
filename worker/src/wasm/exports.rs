//! Checks at load that a module exports what the host will call.

use mediacell_proto::limits::MIB;
use wasmtime::{ExternType, Module, ValType};

/// The functions of every module, with how many `i32` each takes and returns.
const LIFECYCLE: [(&str, usize, usize); 3] = [("alloc", 1, 1), ("initialize", 0, 1), ("shutdown", 0, 1)];

/// Lists every fault at once, so that an author needs one round to mend them.
pub fn check(module: &Module, functions: &[String], memory_mb: u64) -> Result<(), String> {
    let mut missing = Vec::new();
    match module.get_export("memory") {
        Some(ExternType::Memory(memory))
            if memory.minimum() * memory.page_size() > memory_mb * MIB as u64 =>
        {
            return Err(format!("the module starts with more memory than its max_memory_mb of {memory_mb}"));
        }
        Some(ExternType::Memory(_)) => {}
        _ => missing.push("memory".to_owned()),
    }
    let requested = functions.iter().map(|name| (name.as_str(), 2, 0));
    for (name, takes, returns) in LIFECYCLE.into_iter().chain(requested) {
        let fits = matches!(module.get_export(name), Some(ExternType::Func(function))
            if all_i32(function.params(), takes) && all_i32(function.results(), returns));
        if !fits {
            missing.push(format!("{name}({}){}", vec!["i32"; takes].join(", "), " -> i32".repeat(returns)));
        }
    }
    if missing.is_empty() { Ok(()) } else { Err(format!("the module must export {}", missing.join(", "))) }
}

fn all_i32(mut types: impl ExactSizeIterator<Item = ValType>, count: usize) -> bool {
    types.len() == count && types.all(|value| value.is_i32())
}
