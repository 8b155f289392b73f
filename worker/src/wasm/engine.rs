//! wasmtime's settings. The compiling and the running engine must agree on all that shapes the code.

use mediacell_wire::limits::MIB;
use wasmtime::{
    Config, Enabled, Engine, OperatorCost, OptLevel, PoolingAllocationConfig, WasmBacktraceDetails,
};

const STACK_BYTES: usize = MIB;
const MAX_TABLES: u32 = 4;
const MAX_TABLE_ELEMENTS: usize = 200_000;
/// Dirty pages up to this much are wiped by hand, which is far cheaper than faulting them in again.
const KEEP_RESIDENT_BYTES: usize = MIB;

/// The level is the one setting in which an artifact may differ from the running engine.
pub fn for_compiling(level: OptLevel) -> wasmtime::Result<Engine> {
    Engine::new(shared().cranelift_opt_level(level))
}

/// Call this before the jail closes: the pool opens `/proc/self/pagemap`.
pub fn for_running() -> wasmtime::Result<Engine> {
    let mut pool = PoolingAllocationConfig::new();
    pool.total_core_instances(1)
        .total_memories(1)
        .total_tables(MAX_TABLES)
        .max_tables_per_module(MAX_TABLES)
        .table_elements(MAX_TABLE_ELEMENTS)
        .linear_memory_keep_resident(KEEP_RESIDENT_BYTES)
        .table_keep_resident(KEEP_RESIDENT_BYTES)
        .pagemap_scan(Enabled::Auto);
    Engine::new(shared().allocation_strategy(pool))
}

/// Fuel meters CPU and the host's kill enforces wall time, so epochs stay off: both at once cost another 5%.
fn shared() -> Config {
    // A jump takes as long as several other instructions, and an empty loop is made of nothing else.
    let cost = OperatorCost { Br: 4, ..OperatorCost::default() };
    let mut config = Config::new();
    config
        .consume_fuel(true)
        .operator_cost(cost)
        .max_wasm_stack(STACK_BYTES)
        .wasm_memory64(false)
        .wasm_multi_memory(false)
        .wasm_backtrace_details(WasmBacktraceDetails::Disable)
        .generate_address_map(false)
        .native_unwind_info(false);
    config
}
