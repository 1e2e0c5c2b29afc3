#include "textflag.h"

// The assembler lacks these instructions. Their operands are register numbers, destination
// last, and each works on a whole register.
#define THREE(opcode, m, n, d) WORD $(opcode | m<<16 | n<<5 | d)
#define FSUB4(m, n, d) THREE(0x4ea0d400, m, n, d)
#define FADD4(m, n, d) THREE(0x4e20d400, m, n, d)
#define FADDP4(m, n, d) THREE(0x6e20d400, m, n, d)
#define UABD16(m, n, d) THREE(0x6e207400, m, n, d)
#define SABD16(m, n, d) THREE(0x4e207400, m, n, d)
#define UDOT4(m, n, d) THREE(0x6e809400, m, n, d)
#define SDOT4(m, n, d) THREE(0x4e809400, m, n, d)
#define FCVTL4(n, d) THREE(0x0e217800, 0, n, d)
#define UMINV4(n, d) THREE(0x6eb1a800, 0, n, d)
#define SCVTF1(n, d) THREE(0x5e21d800, 0, n, d)

// The frame of a kernel that walks a list of rows. Between EACH_ROW and NEXT_ROW, R7 moves
// along the query and R8 along the row, R9 counts the elements left, and V0 to V3 start at 0.
// The body leaves its result in F0.
#define EACH_ROW \
	MOVD query+0(FP), R0   \
	MOVD rows+8(FP), R1    \
	MOVD stride+16(FP), R2 \
	MOVD slots+24(FP), R3  \
	MOVD n+32(FP), R4      \
	MOVD dim+40(FP), R5    \
	MOVD out+48(FP), R6    \
	CBZ  R4, done          \
row:                       \
	MOVWU.P 4(R3), R8      \
	MADD    R2, R1, R8, R8 \
	MOVD    R0, R7         \
	MOVD    R5, R9         \
	CLEAR_SUMS

#define NEXT_ROW \
	FMOVS.P F0, 4(R6) \
	SUB     $1, R4    \
	CBNZ    R4, row   \
done:                 \
	RET

#define CLEAR_SUMS \
	VMOVI $0, V0.B16 \
	VMOVI $0, V1.B16 \
	VMOVI $0, V2.B16 \
	VMOVI $0, V3.B16

// WHILE opens a loop that takes count elements, as long as so many are left. END closes it.
#define WHILE(count, top, exit) \
top:                \
	CMP $count, R9  \
	BLT exit        \
	SUB $count, R9

#define END(top, exit) \
	B top \
exit:

// The loads put the query's elements in V4 and the row's in V5. Those of one element clear
// the other lanes.
#define WHOLE \
	VLD1.P 16(R7), [V4.B16] \
	VLD1.P 16(R8), [V5.B16]

#define ONE(LOAD, size) \
	LOAD  size(R7), R10 \
	LOAD  size(R8), R11 \
	FMOVS R10, F4       \
	FMOVS R11, F5

#define WIDEN \
	FCVTL4(4, 4) \
	FCVTL4(5, 5)

#define FOUR_HALVES \
	VLD1.P 8(R7), [V4.B8] \
	VLD1.P 8(R8), [V5.B8] \
	WIDEN

#define ONE_HALF \
	ONE(MOVHU.P, 2) \
	WIDEN

#define ONE_SINGLE ONE(MOVWU.P, 4)

#define FLOAT_L2(sum) \
	FSUB4(5, 4, 4) \
	VFMLA V4.S4, V4.S4, sum

#define FLOAT_DOT(sum) VFMLA V5.S4, V4.S4, sum

#define FLOATS(FOUR, LAST, FOLD) \
	EACH_ROW                    \
	WHILE(16, wide, wideEnd)    \
	FOUR                        \
	FOLD(V0.S4)                 \
	FOUR                        \
	FOLD(V1.S4)                 \
	FOUR                        \
	FOLD(V2.S4)                 \
	FOUR                        \
	FOLD(V3.S4)                 \
	END(wide, wideEnd)          \
	WHILE(4, narrow, narrowEnd) \
	FOUR                        \
	FOLD(V0.S4)                 \
	END(narrow, narrowEnd)      \
	WHILE(1, tail, tailEnd)     \
	LAST                        \
	FOLD(V1.S4)                 \
	END(tail, tailEnd)          \
	FADD4(1, 0, 0)              \
	FADD4(3, 2, 2)              \
	FADD4(2, 0, 0)              \
	FADDP4(0, 0, 0)             \
	FADDP4(0, 0, 0)             \
	NEXT_ROW

#define UINT8_L2(sum) \
	UABD16(5, 4, 4) \
	UDOT4(4, 4, sum)

#define INT8_L2(sum) \
	SABD16(5, 4, 4) \
	UDOT4(4, 4, sum)

#define UINT8_DOT(sum) UDOT4(5, 4, sum)
#define INT8_DOT(sum) SDOT4(5, 4, sum)

#define BYTES(FOLD) \
	EACH_ROW                    \
	WHILE(32, wide, wideEnd)    \
	WHOLE                       \
	FOLD(0)                     \
	WHOLE                       \
	FOLD(1)                     \
	END(wide, wideEnd)          \
	WHILE(4, narrow, narrowEnd) \
	ONE(MOVWU.P, 4)             \
	FOLD(0)                     \
	END(narrow, narrowEnd)      \
	WHILE(1, tail, tailEnd)     \
	ONE(MOVBU.P, 1)             \
	FOLD(1)                     \
	END(tail, tailEnd)          \
	VADD  V1.S4, V0.S4, V0.S4   \
	VADDV V0.S4, V0             \
	SCVTF1(0, 0)                \
	NEXT_ROW

TEXT ·l2Float32NEON(SB), NOSPLIT, $0-56
	FLOATS(WHOLE, ONE_SINGLE, FLOAT_L2)

TEXT ·dotFloat32NEON(SB), NOSPLIT, $0-56
	FLOATS(WHOLE, ONE_SINGLE, FLOAT_DOT)

TEXT ·l2Float16NEON(SB), NOSPLIT, $0-56
	FLOATS(FOUR_HALVES, ONE_HALF, FLOAT_L2)

TEXT ·dotFloat16NEON(SB), NOSPLIT, $0-56
	FLOATS(FOUR_HALVES, ONE_HALF, FLOAT_DOT)

TEXT ·l2Uint8NEON(SB), NOSPLIT, $0-56
	BYTES(UINT8_L2)

TEXT ·dotUint8NEON(SB), NOSPLIT, $0-56
	BYTES(UINT8_DOT)

TEXT ·l2Int8NEON(SB), NOSPLIT, $0-56
	BYTES(INT8_L2)

TEXT ·dotInt8NEON(SB), NOSPLIT, $0-56
	BYTES(INT8_DOT)

// This takes 16 centroids at a time through all dimensions, which are 1,024 bytes apart.
TEXT ·tableNEON(SB), NOSPLIT, $0-32
	MOVD part+0(FP), R0
	MOVD codebook+8(FP), R1
	MOVD dim+16(FP), R5
	MOVD out+24(FP), R6
	MOVD $16, R4

group:
	CLEAR_SUMS
	MOVD R0, R7
	MOVD R1, R8
	MOVD R5, R9
	WHILE(1, dimension, dimensionEnd)
	VLD1R.P 4(R7), [V16.S4]
	VLD1    (R8), [V4.S4, V5.S4, V6.S4, V7.S4]
	ADD     $1024, R8
	FSUB4(16, 4, 4)
	FSUB4(16, 5, 5)
	FSUB4(16, 6, 6)
	FSUB4(16, 7, 7)
	VFMLA   V4.S4, V4.S4, V0.S4
	VFMLA   V5.S4, V5.S4, V1.S4
	VFMLA   V6.S4, V6.S4, V2.S4
	VFMLA   V7.S4, V7.S4, V3.S4
	END(dimension, dimensionEnd)
	VST1.P [V0.S4, V1.S4, V2.S4, V3.S4], 64(R6)
	ADD    $64, R1
	SUB    $1, R4
	CBNZ   R4, group
	RET

TEXT ·nearestNEON(SB), NOSPLIT, $0-16
	MOVD  distances+0(FP), R7
	MOVD  $256, R9
	VMOVQ $0x100000000, $0x300000002, V2 // the lanes' centroid numbers
	MOVD  $4, R10
	VDUP  R10, V3.S4
	VMOVI $255, V0.B16                   // the least so far
	VSHL  $8, V0.S4, V4.S4               // all but the low byte
	WHILE(4, next, nextEnd)
	VLD1.P 16(R7), [V1.S4]
	VAND   V4.B16, V1.B16, V1.B16
	VORR   V2.B16, V1.B16, V1.B16
	VUMIN  V1.S4, V0.S4, V0.S4
	VADD   V3.S4, V2.S4, V2.S4
	END(next, nextEnd)
	UMINV4(0, 0)
	VMOV V0.B[0], R10
	MOVD R10, ret+8(FP)
	RET

TEXT ·Prefetch(SB), NOSPLIT, $0-40
	MOVD rows+0(FP), R1
	MOVD stride+8(FP), R2
	MOVD slots+16(FP), R3
	MOVD n+24(FP), R9
	MOVD size+32(FP), R5
	WHILE(1, row, done)
	MOVWU.P 4(R3), R8
	MADD    R2, R1, R8, R8
	ADD     R5, R8, R7
	AND     $-64, R8

line:
	PRFM (R8), PLDL2KEEP
	ADD  $64, R8
	CMP  R7, R8
	BLO  line
	END(row, done)
	RET
