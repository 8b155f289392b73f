;; The frame of every test plugin. guest.rs adds its functions, and turns each string in guillemets into (ptr, len).
(module
  (import "env" "host_set_result" (func $reply (param i32 i32)))
  (import "env" "host_log" (func $log (param i32 i32 i32)))
  (import "env" "host_get_buffer" (func $get_buffer (param i32 i32) (result i32)))
  (import "env" "host_get_config" (func $get_config (param i32 i32) (result i32)))
  (import "env" "host_read_file" (func $read_file (param i32 i32) (result i32)))
  (import "env" "host_read_range" (func $read_range (param i32 i32 i64 i32) (result i32)))
  (import "env" "host_file_size" (func $file_size (param i32 i32) (result i64)))
  (import "env" "host_write_file" (func $write_file (param i32 i32 i32 i32) (result i32)))
  ;; IMPORTS

  ;; Strings lie from 0, the reply being built from 16384, the request from 32768.
  (memory (export "memory") 2)
  (global $end (mut i32) (i32.const 16384))
  (global $request_length (mut i32) (i32.const 0))

  (func (export "alloc") (param i32) (result i32) (global.set $request_length (local.get 0)) (i32.const 32768))

  ;; Building a reply from pieces.
  (func $put (param $at i32) (param $length i32)
    (memory.copy (global.get $end) (local.get $at) (local.get $length))
    (global.set $end (i32.add (global.get $end) (local.get $length))))
  (func $put_request (call $put (i32.const 32768) (global.get $request_length)))
  ;; Takes a host function's return value, and puts its data or its error code.
  (func $put_outcome (param $outcome i32)
    (if (i32.eq (local.get $outcome) (i32.const -1)) (then (return (call $put «-1»))))
    (if (i32.eq (local.get $outcome) (i32.const -2)) (then (return (call $put «-2»))))
    (if (i32.eqz (local.get $outcome)) (then (return (call $put «0»))))
    (global.set $end (i32.add (global.get $end) (call $get_buffer (global.get $end) (local.get $outcome)))))
  (func $send (call $reply (i32.const 16384) (i32.sub (global.get $end) (i32.const 16384))))

  ;; The string that follows the first eight bytes of $key in the request.
  (func $after (param $key i32) (param i32) (result i32 i32) (local $at i32) (local $length i32)
    (local.set $at (i32.const 32768))
    (loop $search
      (local.set $at (i32.add (local.get $at) (i32.const 1)))
      (br_if $search (i64.ne (i64.load (local.get $at)) (i64.load (local.get $key)))))
    (local.set $at (i32.add (local.get $at) (i32.const 8)))
    (loop $measure
      (local.set $length (i32.add (local.get $length) (i32.const 1)))
      (br_if $measure (i32.ne (i32.load8_u (i32.add (local.get $at) (local.get $length))) (i32.const 34))))
    (local.get $at) (local.get $length))
  (func $path (result i32 i32) (call $after «"path":"»))

  ;; Whether the file being processed starts with an exclamation mark.
  (func $is_poison (result i32)
    (drop (call $read_range (call $path) (i64.const 0) (i32.const 1)))
    (drop (call $get_buffer (i32.const 16383) (i32.const 1)))
    (i32.eq (i32.load8_u (i32.const 16383)) (i32.const 33)))

  ;; Waits until a file exists, so that a test decides how long a call takes.
  (func $await (param $at i32) (param $length i32) (local $pause i32)
    (loop $again
      (local.set $pause (i32.const 2000000))
      (loop $spin (br_if $spin (local.tee $pause (i32.sub (local.get $pause) (i32.const 1)))))
      (br_if $again (i64.lt_s (call $file_size (local.get $at) (local.get $length)) (i64.const 0)))))

  (func $recurse (call $recurse) (call $recurse))
  ;; FUNCTIONS
)
