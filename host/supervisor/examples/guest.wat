;; The plugin of embed.rs.
(module
  (import "env" "host_call" (func $host_call (param i32 i32 i32 i32) (result i32)))
  (import "env" "host_get_buffer" (func $get_buffer (param i32 i32) (result i32)))
  (import "env" "host_set_result" (func $set_result (param i32 i32)))
  (memory (export "memory") 1)
  (data (i32.const 0) "greeting")

  ;; Each call has a fresh instance, so its one request can always lie at the same address.
  (func (export "alloc") (param i32) (result i32) (i32.const 1024))

  ;; Passes its request to the host's service `greeting`, and returns the reply.
  (func (export "greet") (param $request i32) (param $length i32)
    (local.set $length (call $host_call (i32.const 0) (i32.const 8) (local.get $request) (local.get $length)))
    (call $set_result (i32.const 1024) (call $get_buffer (i32.const 1024) (local.get $length))))

  (func (export "trap") (param i32 i32) unreachable)

  (func (export "spin") (param i32 i32) (loop (br 0))))
