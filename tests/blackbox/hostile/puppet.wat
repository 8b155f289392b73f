;; Performs the scripts of puppet.rs, which adds an export for each function of the contract.
(module
  (import "env" "host_set_result" (func $set_result (param i32 i32)))
  (import "env" "host_log" (func $log (param i32 i32 i32)))
  (import "env" "host_get_buffer" (func $get_buffer (param i32 i32) (result i32)))
  (import "env" "host_get_config" (func $get_config (param i32 i32) (result i32)))
  (import "env" "host_get_env" (func $get_env (param i32 i32) (result i32)))
  (import "env" "host_read_file" (func $read_file (param i32 i32) (result i32)))
  (import "env" "host_read_range" (func $read_range (param i32 i32 i64 i32) (result i32)))
  (import "env" "host_file_size" (func $file_size (param i32 i32) (result i64)))
  (import "env" "host_write_file" (func $write_file (param i32 i32 i32 i32) (result i32)))
  (import "env" "host_http_request" (func $http_request (param i32 i32) (result i32)))
  (import "env" "host_emit_event" (func $emit_event (param i32 i32 i32 i32) (result i32)))
  (import "env" "host_call" (func $call (param i32 i32 i32 i32) (result i32)))

  ;; The paths of the scripts lie from 1024.
  (memory (export "memory") 1)
  (data (i32.const 0) "{\"body\":\"done\"}")
  (data (i32.const 32) "{\"body\":\"refused\"}")
  (data (i32.const 64) "t_path\":")
  (global $request (mut i32) (i32.const 0))
  (global $has_replied (mut i32) (i32.const 0))

  (func $alloc (export "alloc") (param $size i32) (result i32)
    (i32.shl (memory.grow (i32.add (i32.shr_u (local.get $size) (i32.const 16)) (i32.const 1))) (i32.const 16)))
  (func (export "initialize") (export "shutdown") (result i32) (i32.const 0))

  (func $output_path (result i32 i32) (local $at i32) (local $length i32)
    (local.set $at (global.get $request))
    (loop $search
      (local.set $at (i32.add (local.get $at) (i32.const 1)))
      (br_if $search (i64.ne (i64.load (local.get $at)) (i64.load (i32.const 64)))))
    (local.set $at (i32.add (local.get $at) (i32.const 9)))
    (loop $measure
      (local.set $length (i32.add (local.get $length) (i32.const 1)))
      (br_if $measure (i32.ne (i32.load8_u (i32.add (local.get $at) (local.get $length))) (i32.const 34))))
    (local.get $at) (local.get $length))

  ;; Calls the import of this number with the strings $a and $b, of the lengths $m and $n.
  (func $step (param $number i32) (param $a i32) (param $m i32) (param $b i32) (param $n i32) (result i32)
    (block $call (block $emit (block $http (block $write (block $size (block $range
    (block $read (block $env (block $config (block $buffer (block $log (block $result
      (br_table $result $log $buffer $config $env $read $range $size $write $http $emit $call (local.get $number)))
      (global.set $has_replied (i32.const 1))
      (call $set_result (local.get $a) (local.get $m))
      (return (i32.const 0)))
      (call $log (i32.const 2) (local.get $a) (local.get $m))
      (return (i32.const 0)))
      (return (call $get_buffer (local.get $a) (local.get $m))))
      (return (call $get_config (local.get $a) (local.get $m))))
      (return (call $get_env (local.get $a) (local.get $m))))
      (return (call $read_file (local.get $a) (local.get $m))))
      (return (call $read_range (local.get $a) (local.get $m) (i64.const 0) (i32.const 0x4000000))))
      (return (i32.wrap_i64 (call $file_size (local.get $a) (local.get $m)))))
      (if (i32.eqz (local.get $m)) (then (call $output_path) (local.set $m) (local.set $a)))
      (return (call $write_file (local.get $a) (local.get $m) (local.get $b) (local.get $n))))
      (return (call $http_request (local.get $a) (local.get $m))))
      (return (call $emit_event (local.get $a) (local.get $m) (local.get $b) (local.get $n))))
    (call $call (local.get $a) (local.get $m) (local.get $b) (local.get $n)))

  ;; A step is its import's number, the lengths of two strings, and those strings.
  (func $obey (param $path i32) (param $length i32) (param $request i32)
    (local $at i32) (local $end i32) (local $a i32) (local $b i32) (local $outcomes i32)
    (global.set $request (local.get $request))
    (local.set $length (call $read_file (local.get $path) (local.get $length)))
    (if (i32.lt_s (local.get $length) (i32.const 0)) (then (unreachable)))
    (local.set $at (call $alloc (local.get $length)))
    (local.set $end (i32.add (local.get $at) (call $get_buffer (local.get $at) (local.get $length))))
    (loop $next
      (local.set $a (i32.add (local.get $at) (i32.const 12)))
      (local.set $b (i32.add (local.get $a) (i32.load offset=4 (local.get $at))))
      (local.set $outcomes (i32.or (local.get $outcomes) (call $step (i32.load (local.get $at))
        (local.get $a) (i32.load offset=4 (local.get $at)) (local.get $b) (i32.load offset=8 (local.get $at)))))
      (local.set $at (i32.add (local.get $b) (i32.load offset=8 (local.get $at))))
      (br_if $next (i32.lt_u (local.get $at) (local.get $end))))
    (if (global.get $has_replied) (then (return)))
    (if (i32.lt_s (local.get $outcomes) (i32.const 0))
      (then (call $set_result (i32.const 32) (i32.const 18)))
      (else (call $set_result (i32.const 0) (i32.const 15)))))

  ;; EXPORTS
)
