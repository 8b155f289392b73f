# Debian's packages: clang, lld, wasi-libc and libclang-rt-dev-wasm32.
CFLAGS = --target=wasm32-wasi -mexec-model=reactor -O2 -Wall -Wextra -Wconversion -Werror -I..

line_count.wasm: line_count.c ../mediacell.h
	clang $(CFLAGS) -Wl,--strip-debug -o $@ $<
