//go:build !purego

#include "textflag.h"

#define ONES(at) \
	DATA keep<>+(at)(SB)/8, $-1; DATA keep<>+(at+8)(SB)/8, $-1; DATA keep<>+(at+16)(SB)/8, $-1; DATA keep<>+(at+24)(SB)/8, $-1

// Read from offset 256-n, this masks all but the first n bytes of a Block.
ONES(0); ONES(32); ONES(64); ONES(96); ONES(128); ONES(160); ONES(192); ONES(224)
GLOBL keep<>(SB), RODATA|NOPTR, $512

// func xorFast(dst *Block, src []byte)
TEXT ·xorFast(SB), NOSPLIT, $0-32
	MOVQ dst+0(FP), DI
	MOVQ src_base+8(FP), SI
	MOVQ src_len+16(FP), CX
	SUBQ $32, CX
	JLT  tail

whole:
	VMOVDQU (SI), Y0
	VPXOR   (DI), Y0, Y0
	VMOVDQU Y0, (DI)
	ADDQ    $32, SI
	ADDQ    $32, DI
	SUBQ    $32, CX
	JGE     whole

tail:
	// CX+32 bytes are left. Reading a whole vector is safe within a page.
	CMPQ    CX, $-32
	JEQ     done
	MOVL    SI, AX
	ANDL    $4095, AX
	CMPL    AX, $4064
	JHI     bytes
	LEAQ    keep<>+224(SB), AX
	SUBQ    CX, AX
	VMOVDQU (SI), Y0
	VPAND   (AX), Y0, Y0
	VPXOR   (DI), Y0, Y0
	VMOVDQU Y0, (DI)

done:
	VZEROUPPER
	RET

bytes:
	MOVB 31(SI)(CX*1), AX
	XORB AX, 31(DI)(CX*1)
	DECQ CX
	CMPQ CX, $-32
	JNE  bytes
	JMP  done

#define FOLD(offset, sum) VMOVDQU offset(SI), Y8; VPAND offset(AX), Y8, Y8; VPXOR Y8, sum, sum

// func combineFast(dst *Block, first []byte, addresses []uint32, ring *byte, mask uint32) (length int)
TEXT ·combineFast(SB), NOSPLIT, $0-80
	MOVQ  first_base+8(FP), SI
	MOVQ  first_len+16(FP), CX
	MOVQ  addresses_base+32(FP), BX
	MOVQ  addresses_len+40(FP), DX
	MOVQ  ring+56(FP), R8
	MOVL  mask+64(FP), R9
	LEAQ  keep<>+256(SB), R10
	XORL  R11, R11 // the longest length
	VPXOR Y0, Y0, Y0; VPXOR Y1, Y1, Y1; VPXOR Y2, Y2, Y2; VPXOR Y3, Y3, Y3
	VPXOR Y4, Y4, Y4; VPXOR Y5, Y5, Y5; VPXOR Y6, Y6, Y6; VPXOR Y7, Y7, Y7

fold:
	CMPQ    CX, R11
	CMOVQGT CX, R11
	MOVQ    R10, AX
	SUBQ    CX, AX
	FOLD(0, Y0); FOLD(32, Y1); FOLD(64, Y2); FOLD(96, Y3); FOLD(128, Y4)
	CMPQ    CX, $160
	JLE     next
	FOLD(160, Y5); FOLD(192, Y6); FOLD(224, Y7)

next:
	DECQ    DX
	JLT     store
	MOVL    (BX), SI
	ADDQ    $4, BX
	ANDL    R9, SI
	MOVBLZX (R8)(SI*1), CX
	LEAQ    1(R8)(SI*1), SI
	JMP     fold

store:
	MOVQ    dst+0(FP), DI
	VMOVDQU Y0, (DI); VMOVDQU Y1, 32(DI); VMOVDQU Y2, 64(DI); VMOVDQU Y3, 96(DI)
	VMOVDQU Y4, 128(DI); VMOVDQU Y5, 160(DI); VMOVDQU Y6, 192(DI); VMOVDQU Y7, 224(DI)
	MOVQ    R11, length+72(FP)
	VZEROUPPER
	RET

// SipHash's four constants, the block that ends a 16-byte message, and the
// mark that starts finalization.
DATA sip<>+0(SB)/8, $0x736f6d6570736575
DATA sip<>+8(SB)/8, $0x646f72616e646f6d
DATA sip<>+16(SB)/8, $0x6c7967656e657261
DATA sip<>+24(SB)/8, $0x7465646279746573
DATA sip<>+32(SB)/8, $0x1000000000000000
DATA sip<>+40(SB)/8, $0xff
GLOBL sip<>(SB), RODATA|NOPTR, $48

// A byte shuffle that rotates each 64-bit lane left by 16.
DATA rotate16<>+0(SB)/8, $0x0504030201000706
DATA rotate16<>+8(SB)/8, $0x0d0c0b0a09080f0e
GLOBL rotate16<>(SB), RODATA|NOPTR, $16

#define ROTATE(v, n, t) VPSLLQ $n, v, t; VPSRLQ $(64-n), v, v; VPOR t, v, v

#define SIPROUND(v0, v1, v2, v3, t) \
	VPADDQ v1, v0, v0; ROTATE(v1, 13, t); VPXOR v0, v1, v1; VPSHUFD $0xb1, v0, v0; \
	VPADDQ v3, v2, v2; VPSHUFB Y15, v3, v3; VPXOR v2, v3, v3;                      \
	VPADDQ v3, v0, v0; ROTATE(v3, 21, t); VPXOR v0, v3, v3;                        \
	VPADDQ v1, v2, v2; ROTATE(v1, 17, t); VPXOR v2, v1, v1; VPSHUFD $0xb1, v2, v2

// Two states of four lanes each, in Y0-Y3 and Y4-Y7, hide each other's latency.
#define ROUND SIPROUND(Y0, Y1, Y2, Y3, Y8); SIPROUND(Y4, Y5, Y6, Y7, Y9)

#define START(constant, key, a, b) \
	VPBROADCASTQ sip<>+constant(SB), Y10; VPXOR key(DI), Y10, a; VPXOR (key+32)(DI), Y10, b

#define ABSORB(word) \
	VPBROADCASTQ word, Y10; VPXOR Y10, Y3, Y3; VPXOR Y10, Y7, Y7; \
	ROUND; ROUND;                                                 \
	VPXOR Y10, Y0, Y0; VPXOR Y10, Y4, Y4

// func hashFast(group *keyGroup, message *[16]byte)
TEXT ·hashFast(SB), NOSPLIT, $0-16
	MOVQ           group+0(FP), DI
	MOVQ           message+8(FP), SI
	VBROADCASTI128 rotate16<>(SB), Y15
	START(0, 0, Y0, Y4)
	START(8, 64, Y1, Y5)
	START(16, 0, Y2, Y6)
	START(24, 64, Y3, Y7)
	ABSORB(0(SI))
	ABSORB(8(SI))
	ABSORB(sip<>+32(SB))
	VPBROADCASTQ   sip<>+40(SB), Y10
	VPXOR          Y10, Y2, Y2
	VPXOR          Y10, Y6, Y6
	ROUND
	ROUND
	ROUND
	ROUND
	VPXOR          Y1, Y0, Y0
	VPXOR          Y3, Y2, Y2
	VPXOR          Y2, Y0, Y0
	VPXOR          Y5, Y4, Y4
	VPXOR          Y7, Y6, Y6
	VPXOR          Y6, Y4, Y4

	// Gather the low halves of the eight lanes, in order.
	VSHUFPS $0x88, Y4, Y0, Y0
	VPERMQ  $0xd8, Y0, Y0
	VMOVDQU Y0, 128(DI)
	VZEROUPPER
	RET

// Row i is a permutation that moves the first i of eight words up by one.
DATA shifts<>+0(SB)/8, $0x0706050403020100
DATA shifts<>+8(SB)/8, $0x0706050403020000
DATA shifts<>+16(SB)/8, $0x0706050403010000
DATA shifts<>+24(SB)/8, $0x0706050402010000
DATA shifts<>+32(SB)/8, $0x0706050302010000
DATA shifts<>+40(SB)/8, $0x0706040302010000
DATA shifts<>+48(SB)/8, $0x0705040302010000
DATA shifts<>+56(SB)/8, $0x0605040302010000
GLOBL shifts<>(SB), RODATA|NOPTR, $64

// func exchangeFast(b *Bucket, id, value uint32) (old uint32)
TEXT ·exchangeFast(SB), NOSPLIT, $0-20
	MOVQ         b+0(FP), DI
	VBROADCASTSS id+8(FP), Y2
	VBROADCASTSS value+12(FP), Y3
	VPCMPEQD     (DI), Y2, Y0
	VMOVMSKPS    Y0, BX
	MOVL         BX, DX
	ORL          $0x80, DX
	TZCNTL       DX, DX
	MOVL         32(DI)(DX*4), AX
	TESTL        BX, BX
	CMOVLEQ      BX, AX
	MOVL         AX, old+16(FP)
	LEAQ         shifts<>(SB), SI
	VPMOVZXBD    (SI)(DX*8), Y4
	VPERMD       (DI), Y4, Y0
	VPERMD       32(DI), Y4, Y1
	VPBLENDD     $1, Y2, Y0, Y0
	VPBLENDD     $1, Y3, Y1, Y1
	VMOVDQU      Y0, (DI)
	VMOVDQU      Y1, 32(DI)
	VZEROUPPER
	RET

// func prefetchAll(t Table, ids []byte)
TEXT ·prefetchAll(SB), NOSPLIT, $0-48
	MOVQ t_base+0(FP), R8
	MOVQ t_len+8(FP), R9
	MOVQ ids_base+24(FP), SI
	MOVQ ids_len+32(FP), CX
	DECQ R9
	JMP  test

next:
	MOVL       (SI)(CX*1), AX
	ANDQ       R9, AX
	SHLQ       $6, AX
	PREFETCHT0 (R8)(AX*1)

test:
	SUBQ $4, CX
	JGE  next
	RET

// func prefetchBucket(b *Bucket)
TEXT ·prefetchBucket(SB), NOSPLIT, $0-8
	MOVQ       b+0(FP), AX
	PREFETCHT0 (AX)
	RET

// func prefetchBytes(first *byte)
TEXT ·prefetchBytes(SB), NOSPLIT, $0-8
	MOVQ       first+0(FP), AX
	PREFETCHT0 (AX)
	PREFETCHT0 64(AX)
	PREFETCHT0 128(AX)
	RET

// func siftFast(t Table, ids []byte, low, span uint32, values, rest *Sifted) (found int)
//
// No branch depends on a bucket: none could be predicted, and without them
// the cache misses of all the probes overlap.
TEXT ·siftFast(SB), NOSPLIT, $0-80
	MOVQ t_base+0(FP), R8
	MOVQ t_len+8(FP), R9
	MOVQ ids_base+24(FP), SI
	MOVQ ids_len+32(FP), CX
	MOVL low+48(FP), R10
	MOVQ values+56(FP), DI
	MOVQ rest+64(FP), R11
	DECQ R9
	XORL R12, R12 // found
	XORL R13, R13 // not found
	JMP  test

probe:
	MOVL         (SI), AX
	MOVL         AX, (R11)(R13*4)
	VPBROADCASTD (SI), Y0
	ANDQ         R9, AX
	SHLQ         $6, AX
	ADDQ         R8, AX
	VPCMPEQD     (AX), Y0, Y0
	VMOVMSKPS    Y0, BX
	TZCNTL       BX, DX
	ANDL         $7, DX
	MOVL         32(AX)(DX*4), DX
	TESTL        BX, BX
	CMOVLEQ      BX, DX
	MOVL         DX, (DI)(R12*4)
	SUBL         R10, DX
	CMPL         DX, span+52(FP)
	SBBQ         AX, AX // -1 if it is in the span
	SUBQ         AX, R12
	LEAQ         1(R13)(AX*1), R13
	ADDQ         $4, SI

test:
	SUBQ $4, CX
	JGE  probe
	MOVQ R12, found+72(FP)
	VZEROUPPER
	RET
