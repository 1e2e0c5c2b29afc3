#include "textflag.h"
#include "batch_amd64.h"

// These kernels take four rows at a time, in AX, BX, DX and R13, with their sums in Z0 to Z3.
// A short row costs less to compare than to sum across lanes, and four share that.
//
// VPDPBUSD multiplies unsigned bytes by signed ones. For an unsigned x, x XOR 0x7f is the signed
// 127 - x, and u(127 - x) + u(-127) is exactly -ux. For a signed x, x XOR 0x80 is the unsigned
// x + 128, and Z8 sums what that adds.
//
// Z4 holds the query's bytes, Z5 a row's, and Z13 to Z15 the bytes 0x80, 0x7f and -127.

#define NOTHING

#define SQUARED_GAP(MAX, MIN, sum) \
	MAX      Z5, Z4, Z6  \
	MIN      Z5, Z4, Z5  \
	VPSUBB   Z5, Z6, Z5  \
	VPXORD   Z14, Z5, Z6 \
	VPDPBUSD Z6, Z5, sum \
	VPDPBUSD Z15, Z5, sum

#define UINT8_L2(sum) SQUARED_GAP(VPMAXUB, VPMINUB, sum)
#define INT8_L2(sum) SQUARED_GAP(VPMAXSB, VPMINSB, sum)

#define UINT8_QUERY VPXORD Z14, Z4, Z4

#define UINT8_DOT(sum) \
	VPDPBUSD Z4, Z5, sum \
	VPDPBUSD Z15, Z5, sum

#define INT8_QUERY VPDPBUSD Z4, Z13, Z8

#define INT8_DOT(sum) \
	VPXORD   Z13, Z5, Z5 \
	VPDPBUSD Z4, Z5, sum

#define NEGATE \
	VPXOR  X1, X1, X1 \
	VPSUBD X0, X1, X0

#define UNSHIFT \
	VMOVDQA   X0, X4 \
	VMOVDQA64 Z8, Z0 \
	SUM_Z0(VPADDD)   \
	VPSUBD    X0, X4, X0

#define WHOLE(base, z) VMOVDQU8 (base)(CX*1), z
#define PARTIAL(base, z) VMOVDQU8.Z (base)(CX*1), K1, z

#define STEP(LOAD, QUERY, FOLD) \
	LOAD(SI, Z4)  \
	QUERY         \
	LOAD(AX, Z5)  \
	FOLD(Z0)      \
	LOAD(BX, Z5)  \
	FOLD(Z1)      \
	LOAD(DX, Z5)  \
	FOLD(Z2)      \
	LOAD(R13, Z5) \
	FOLD(Z3)

// ROW addresses the i-th of the four rows. Past the last slot, it takes the first again.
#define ROW(i, register) \
	MOVQ    R9, register       \
	LEAQ    (4*i)(R9), CX      \
	CMPQ    R10, $i            \
	CMOVQGT CX, register       \
	MOVL    (register), register \
	IMULQ   R8, register       \
	ADDQ    DI, register

// PAIR leaves in a the sums of neighbouring lanes of a and b, interleaved.
#define PAIR(LOW, HIGH, a, b) \
	LOW    b, a, Z4 \
	HIGH   b, a, a  \
	VPADDD Z4, a, a

#define CONSTANT(value, z) \
	MOVL         $value, AX \
	VPBROADCASTB AX, z

#define BYTES(QUERY, FOLD, FINISH) \
	ARGUMENTS(query, rows, dim)           \
	TAIL_MASK(64)                         \
	CONSTANT(0x80, Z13)                   \
	CONSTANT(0x7f, Z14)                   \
	CONSTANT(0x81, Z15)                   \
	MOVQ  R11, R14                        \
	ANDQ  $-64, R14                       \
	TESTQ R10, R10                        \
	JZ    done                            \
rows:                                     \
	ROW(0, AX)                            \
	ROW(1, BX)                            \
	ROW(2, DX)                            \
	ROW(3, R13)                           \
	CLEAR_SUMS                            \
	VPXOR X8, X8, X8                      \
	XORL  CX, CX                          \
	JMP   more                            \
whole:                                    \
	STEP(WHOLE, QUERY, FOLD)              \
	ADDQ $64, CX                          \
more:                                     \
	CMPQ CX, R14                          \
	JB   whole                            \
	CMPQ CX, R11                          \
	JE   sum                              \
	STEP(PARTIAL, QUERY, FOLD)            \
sum:                                      \
	PAIR(VPUNPCKLDQ, VPUNPCKHDQ, Z0, Z1)   \
	PAIR(VPUNPCKLDQ, VPUNPCKHDQ, Z2, Z3)   \
	PAIR(VPUNPCKLQDQ, VPUNPCKHQDQ, Z0, Z2) \
	VEXTRACTI64X4 $1, Z0, Y1              \
	VPADDD        Y1, Y0, Y0              \
	VEXTRACTI128  $1, Y0, X1              \
	VPADDD        X1, X0, X0              \
	FINISH                                \
	VCVTDQ2PS X0, X0                      \
	CMPQ      R10, $4                     \
	JLE       last                        \
	VMOVUPS   X0, (R12)                   \
	ADDQ      $16, R9                     \
	ADDQ      $16, R12                    \
	SUBQ      $4, R10                     \
	JMP       rows                        \
last:                                     \
	MOVQ    $-1, AX                       \
	BZHIQ   R10, AX, AX                   \
	KMOVQ   AX, K1                        \
	VMOVUPS X0, K1, (R12)                 \
done:                                     \
	VZEROUPPER                            \
	RET

TEXT ·l2Uint8VNNI(SB), NOSPLIT, $0-56
	BYTES(NOTHING, UINT8_L2, NEGATE)

TEXT ·dotUint8VNNI(SB), NOSPLIT, $0-56
	BYTES(UINT8_QUERY, UINT8_DOT, NEGATE)

TEXT ·l2Int8VNNI(SB), NOSPLIT, $0-56
	BYTES(NOTHING, INT8_L2, NEGATE)

TEXT ·dotInt8VNNI(SB), NOSPLIT, $0-56
	BYTES(INT8_QUERY, INT8_DOT, UNSHIFT)
