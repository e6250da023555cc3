//go:build !purego

#include "textflag.h"

// The round constants of FIPS 180-4.
DATA rounds<>+0(SB)/8, $0x71374491428a2f98
DATA rounds<>+8(SB)/8, $0xe9b5dba5b5c0fbcf
DATA rounds<>+16(SB)/8, $0x59f111f13956c25b
DATA rounds<>+24(SB)/8, $0xab1c5ed5923f82a4
DATA rounds<>+32(SB)/8, $0x12835b01d807aa98
DATA rounds<>+40(SB)/8, $0x550c7dc3243185be
DATA rounds<>+48(SB)/8, $0x80deb1fe72be5d74
DATA rounds<>+56(SB)/8, $0xc19bf1749bdc06a7
DATA rounds<>+64(SB)/8, $0xefbe4786e49b69c1
DATA rounds<>+72(SB)/8, $0x240ca1cc0fc19dc6
DATA rounds<>+80(SB)/8, $0x4a7484aa2de92c6f
DATA rounds<>+88(SB)/8, $0x76f988da5cb0a9dc
DATA rounds<>+96(SB)/8, $0xa831c66d983e5152
DATA rounds<>+104(SB)/8, $0xbf597fc7b00327c8
DATA rounds<>+112(SB)/8, $0xd5a79147c6e00bf3
DATA rounds<>+120(SB)/8, $0x1429296706ca6351
DATA rounds<>+128(SB)/8, $0x2e1b213827b70a85
DATA rounds<>+136(SB)/8, $0x53380d134d2c6dfc
DATA rounds<>+144(SB)/8, $0x766a0abb650a7354
DATA rounds<>+152(SB)/8, $0x92722c8581c2c92e
DATA rounds<>+160(SB)/8, $0xa81a664ba2bfe8a1
DATA rounds<>+168(SB)/8, $0xc76c51a3c24b8b70
DATA rounds<>+176(SB)/8, $0xd6990624d192e819
DATA rounds<>+184(SB)/8, $0x106aa070f40e3585
DATA rounds<>+192(SB)/8, $0x1e376c0819a4c116
DATA rounds<>+200(SB)/8, $0x34b0bcb52748774c
DATA rounds<>+208(SB)/8, $0x4ed8aa4a391c0cb3
DATA rounds<>+216(SB)/8, $0x682e6ff35b9cca4f
DATA rounds<>+224(SB)/8, $0x78a5636f748f82ee
DATA rounds<>+232(SB)/8, $0x8cc7020884c87814
DATA rounds<>+240(SB)/8, $0xa4506ceb90befffa
DATA rounds<>+248(SB)/8, $0xc67178f2bef9a3f7
GLOBL rounds<>(SB), RODATA|NOPTR, $256

// Its initial state, in the instructions' order: F, E, B, A and H, G, D, C.
DATA initial<>+0(SB)/8, $0x510e527f9b05688c
DATA initial<>+8(SB)/8, $0x6a09e667bb67ae85
DATA initial<>+16(SB)/8, $0x1f83d9ab5be0cd19
DATA initial<>+24(SB)/8, $0x3c6ef372a54ff53a
GLOBL initial<>(SB), RODATA|NOPTR, $32

// A byte shuffle that reverses each word.
DATA swap<>+0(SB)/8, $0x0405060700010203
DATA swap<>+8(SB)/8, $0x0c0d0e0f08090a0b
GLOBL swap<>(SB), RODATA|NOPTR, $16

// func hasSHA() bool
TEXT ·hasSHA(SB), NOSPLIT, $0-1
	MOVL  $7, AX
	XORL  CX, CX
	CPUID
	BTL   $29, BX
	SETCS ret+0(FP)
	RET

#define LOAD(offset, w) VMOVDQU offset(SI), w; VPSHUFB X8, w, w

// Of the last sixteen words of the schedule, the oldest four become the next four.
#define EXTEND(w0, w1, w2, w3) \
	SHA256MSG1 w1, w0; VPALIGNR $4, w2, w3, X7; VPADDD X7, w0, w0; SHA256MSG2 w3, w0

#define ROUNDS(offset, w) \
	VPADDD offset(AX), w, X0; SHA256RNDS2 X0, X1, X2; VPSHUFD $0x0e, X0, X0; SHA256RNDS2 X0, X2, X1

// func shaFast(sum *[32]byte, body, tail []byte)
TEXT ·shaFast(SB), NOSPLIT, $0-56
	MOVQ    body_base+8(FP), SI
	MOVQ    body_len+16(FP), CX
	MOVQ    tail_len+40(FP), DX
	LEAQ    rounds<>(SB), AX
	VMOVDQU initial<>+0(SB), X1
	VMOVDQU initial<>+16(SB), X2
	VMOVDQU swap<>(SB), X8
	TESTQ   CX, CX
	JNE     block

tail:
	MOVQ tail_base+32(FP), SI
	MOVQ DX, CX
	XORL DX, DX

block:
	VMOVDQA X1, X9
	VMOVDQA X2, X10
	LOAD(0, X3)
	LOAD(16, X4)
	LOAD(32, X5)
	LOAD(48, X6)
	ROUNDS(0, X3)
	ROUNDS(16, X4)
	ROUNDS(32, X5)
	ROUNDS(48, X6)
	EXTEND(X3, X4, X5, X6)
	ROUNDS(64, X3)
	EXTEND(X4, X5, X6, X3)
	ROUNDS(80, X4)
	EXTEND(X5, X6, X3, X4)
	ROUNDS(96, X5)
	EXTEND(X6, X3, X4, X5)
	ROUNDS(112, X6)
	EXTEND(X3, X4, X5, X6)
	ROUNDS(128, X3)
	EXTEND(X4, X5, X6, X3)
	ROUNDS(144, X4)
	EXTEND(X5, X6, X3, X4)
	ROUNDS(160, X5)
	EXTEND(X6, X3, X4, X5)
	ROUNDS(176, X6)
	EXTEND(X3, X4, X5, X6)
	ROUNDS(192, X3)
	EXTEND(X4, X5, X6, X3)
	ROUNDS(208, X4)
	EXTEND(X5, X6, X3, X4)
	ROUNDS(224, X5)
	EXTEND(X6, X3, X4, X5)
	ROUNDS(240, X6)
	VPADDD X9, X1, X1
	VPADDD X10, X2, X2
	ADDQ   $64, SI
	SUBQ   $64, CX
	JNE    block
	TESTQ  DX, DX
	JNE    tail

	MOVQ        sum+0(FP), DI
	VPUNPCKHQDQ X1, X2, X3
	VPUNPCKLQDQ X1, X2, X4
	VPSHUFD     $0x1b, X3, X3
	VPSHUFD     $0x1b, X4, X4
	VPSHUFB     X8, X3, X3
	VPSHUFB     X8, X4, X4
	VMOVDQU     X3, (DI)
	VMOVDQU     X4, 16(DI)
	RET
