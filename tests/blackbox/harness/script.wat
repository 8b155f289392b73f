;; Performs the scripts of script.rs. A step is its number, the lengths of two strings, and those strings.
(import "env" "host_call" (func $host_call (param i32 i32 i32 i32) (result i32)))
(import "env" "host_emit_event" (func $emit (param i32 i32 i32 i32) (result i32)))
(import "env" "host_http_request" (func $fetch (param i32 i32) (result i32)))
(import "env" "host_get_env" (func $get_env (param i32 i32) (result i32)))

;; The script lies from 0x20000, a step's outcome from 0x120000, and the reply from 0x140000.
(global $script_end (mut i32) (i32.const 0x20000))
(func $make_room (drop (memory.grow (i32.const 30))) (global.set $end (i32.const 0x140000)))
(func $built (result i32 i32) (i32.const 0x140000) (i32.sub (global.get $end) (i32.const 0x140000)))

(func $put_digit (param $value i32)
  (call $put «0123456789abcdef» (drop) (i32.add (i32.and (local.get $value) (i32.const 15))) (i32.const 1)))
(func $put_hex (param $at i32) (param $length i32)
  (loop $next
    (if (i32.eqz (local.get $length)) (then (return)))
    (call $put_digit (i32.shr_u (i32.load8_u (local.get $at)) (i32.const 4)))
    (call $put_digit (i32.load8_u (local.get $at)))
    (local.set $at (i32.add (local.get $at) (i32.const 1)))
    (local.set $length (i32.sub (local.get $length) (i32.const 1)))
    (br $next)))
(func $digit (param $at i32) (result i32)
  (i32.rem_u (i32.sub (i32.load8_u (local.get $at)) (i32.const 48)) (i32.const 39)))
;; Adds the hex digits up to a quote to the script.
(func $take_hex (param $at i32)
  (loop $next
    (if (i32.eq (i32.load8_u (local.get $at)) (i32.const 34)) (then (return)))
    (i32.store8 (global.get $script_end) (i32.add
      (i32.shl (call $digit (local.get $at)) (i32.const 4))
      (call $digit (i32.add (local.get $at) (i32.const 1)))))
    (global.set $script_end (i32.add (global.get $script_end) (i32.const 1)))
    (local.set $at (i32.add (local.get $at) (i32.const 2)))
    (br $next)))

;; Unless a step replies, the reply's body is each step's return value and exchange buffer, in hex.
(func $perform (local $at i32) (local $step i32) (local $a i32) (local $m i32) (local $b i32) (local $n i32)
  (local.set $at (i32.const 0x20000))
  (call $put «{"body":"»)
  (block $done (loop $next
    (br_if $done (i32.ge_u (local.get $at) (global.get $script_end)))
    (local.set $step (i32.load8_u (local.get $at)))
    (local.set $m (i32.load offset=1 (local.get $at)))
    (local.set $n (i32.load offset=5 (local.get $at)))
    (local.set $a (i32.add (local.get $at) (i32.const 9)))
    (local.set $b (i32.add (local.get $a) (local.get $m)))
    (local.set $at (i32.add (local.get $b) (local.get $n)))
    (i32.store (i32.const 0x120000) (block $outcome (result i32)
      (block $trap (block $reply (block $log (block $write (block $config (block $env (block $get (block $emit (block $call
        (br_table $call $emit $get $env $config $write $log $reply $trap (local.get $step)))
        (br $outcome (call $host_call (local.get $a) (local.get $m) (local.get $b) (local.get $n))))
        (br $outcome (call $emit (local.get $a) (local.get $m) (local.get $b) (local.get $n))))
        (br $outcome (call $fetch (local.get $a) (local.get $m))))
        (br $outcome (call $get_env (local.get $a) (local.get $m))))
        (br $outcome (call $get_config (local.get $a) (local.get $m))))
        (br $outcome (call $write_file (local.get $a) (local.get $m) (local.get $b) (local.get $n))))
        (call $log (i32.const 2) (local.get $a) (local.get $m)) (br $outcome (i32.const 0)))
        (return (call $reply (local.get $a) (local.get $m))))
      (unreachable)))
    (call $put_hex (i32.const 0x120000)
      (i32.add (i32.const 4) (call $get_buffer (i32.const 0x120004) (i32.const 65536))))
    (call $put « »)
    (br $next)))
  (call $put «"}»)
  (call $reply (call $built)))

;; The script is in the request's path, after "/-", and in its body.
(func $obey_request
  (call $make_room)
  (call $take_hex (call $path) (drop) (i32.add (i32.const 2)))
  (call $take_hex (call $after «"body":"») (drop))
  (call $perform))

;; The script comes from this URL, followed by the request in hex.
(func $obey_server (param $url i32) (param $length i32)
  (call $make_room)
  (call $put (local.get $url) (local.get $length))
  (call $put_hex (i32.const 32768) (global.get $request_length))
  (if (i32.lt_s (call $fetch (call $built)) (i32.const 0)) (then (unreachable)))
  (global.set $script_end (i32.add (i32.const 0x20000) (call $get_buffer (i32.const 0x20000) (i32.const 0x100000))))
  (global.set $end (i32.const 0x140000))
  (call $perform))
