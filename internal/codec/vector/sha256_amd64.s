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

// Of the last sixteen words of the schedule, the oldest four become the next four.
#define EXTEND(w0, w1, w2, w3) \
	SHA256MSG1 w1, w0; VPALIGNR $4, w2, w3, X7; VPADDD X7, w0, w0; SHA256MSG2 w3, w0

#define ROUNDS(offset, w, abef, cdgh) \
	VPADDD offset(AX), w, X0; SHA256RNDS2 X0, abef, cdgh; VPSHUFD $0x0e, X0, X0; SHA256RNDS2 X0, cdgh, abef

// The first message has its state in X1 and X2, its schedule in X3 to X6 and its
// blocks at SI. The second has X9 and X10, X11 to X14, and DI.
#define FIRST(offset, w) VMOVDQU offset(SI), w; VPSHUFB X8, w, w; ROUNDS(offset, w, X1, X2)
#define SECOND(offset, w) VMOVDQU offset(DI), w; VPSHUFB X8, w, w; ROUNDS(offset, w, X9, X10)

#define FIRST0(offset) EXTEND(X3, X4, X5, X6); ROUNDS(offset, X3, X1, X2)
#define FIRST1(offset) EXTEND(X4, X5, X6, X3); ROUNDS(offset, X4, X1, X2)
#define FIRST2(offset) EXTEND(X5, X6, X3, X4); ROUNDS(offset, X5, X1, X2)
#define FIRST3(offset) EXTEND(X6, X3, X4, X5); ROUNDS(offset, X6, X1, X2)
#define SIXTEEN(at) FIRST0(at); FIRST1((at+16)); FIRST2((at+32)); FIRST3((at+48))

#define SIXTEEN_OF_BOTH(at) \
	FIRST0(at); EXTEND(X11, X12, X13, X14); ROUNDS(at, X11, X9, X10);           \
	FIRST1((at+16)); EXTEND(X12, X13, X14, X11); ROUNDS((at+16), X12, X9, X10); \
	FIRST2((at+32)); EXTEND(X13, X14, X11, X12); ROUNDS((at+32), X13, X9, X10); \
	FIRST3((at+48)); EXTEND(X14, X11, X12, X13); ROUNDS((at+48), X14, X9, X10)

#define STORE(abef, cdgh, offset) \
	VPUNPCKHQDQ abef, cdgh, X3; VPSHUFD $0x1b, X3, X3; VPSHUFB X8, X3, X3; VMOVDQU X3, offset(DI); \
	VPUNPCKLQDQ abef, cdgh, X4; VPSHUFD $0x1b, X4, X4; VPSHUFB X8, X4, X4; VMOVDQU X4, (offset+16)(DI)

#define BEGIN \
	LEAQ rounds<>(SB), AX; VMOVDQU swap<>(SB), X8; VMOVDQU initial<>+0(SB), X1; VMOVDQU initial<>+16(SB), X2

// func shaFast(sum *[32]byte, body, tail []byte)
TEXT ·shaFast(SB), NOSPLIT, $0-56
	BEGIN
	MOVQ  body_base+8(FP), SI
	MOVQ  body_len+16(FP), CX
	MOVQ  tail_len+40(FP), DX
	TESTQ CX, CX
	JNE   block

tail:
	MOVQ tail_base+32(FP), SI
	MOVQ DX, CX
	XORL DX, DX

block:
	VMOVDQA X1, X9
	VMOVDQA X2, X10
	FIRST(0, X3); FIRST(16, X4); FIRST(32, X5); FIRST(48, X6)
	SIXTEEN(64); SIXTEEN(128); SIXTEEN(192)
	VPADDD  X9, X1, X1
	VPADDD  X10, X2, X2
	ADDQ    $64, SI
	SUBQ    $64, CX
	JNE     block
	TESTQ   DX, DX
	JNE     tail

	MOVQ sum+0(FP), DI
	STORE(X1, X2, 0)
	RET

// func shaPairFast(sums *[2][32]byte, bodyA, tailA, bodyB, tailB []byte)
TEXT ·shaPairFast(SB), NOSPLIT, $64-104
	BEGIN
	VMOVDQA X1, X9
	VMOVDQA X2, X10
	MOVQ    bodyA_base+8(FP), SI
	MOVQ    bodyB_base+56(FP), DI
	MOVQ    bodyA_len+16(FP), CX
	MOVQ    tailA_len+40(FP), DX
	TESTQ   CX, CX
	JNE     block

tail:
	MOVQ tailA_base+32(FP), SI
	MOVQ tailB_base+80(FP), DI
	MOVQ DX, CX
	XORL DX, DX

block:
	VMOVDQU X1, 0(SP)
	VMOVDQU X2, 16(SP)
	VMOVDQU X9, 32(SP)
	VMOVDQU X10, 48(SP)
	FIRST(0, X3); SECOND(0, X11); FIRST(16, X4); SECOND(16, X12)
	FIRST(32, X5); SECOND(32, X13); FIRST(48, X6); SECOND(48, X14)
	SIXTEEN_OF_BOTH(64); SIXTEEN_OF_BOTH(128); SIXTEEN_OF_BOTH(192)
	VPADDD  0(SP), X1, X1
	VPADDD  16(SP), X2, X2
	VPADDD  32(SP), X9, X9
	VPADDD  48(SP), X10, X10
	ADDQ    $64, SI
	ADDQ    $64, DI
	SUBQ    $64, CX
	JNE     block
	TESTQ   DX, DX
	JNE     tail

	MOVQ sums+0(FP), DI
	STORE(X1, X2, 0)
	STORE(X9, X10, 32)
	RET
