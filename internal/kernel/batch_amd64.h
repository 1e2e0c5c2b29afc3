// The frame of every kernel that walks a list of rows. Between EACH_ROW and NEXT_ROW:
//
//	SI   the query, or the PQ tables
//	DX   the row
//	R11  the number of elements
//	CX   the index of the next element, starting at 0
//
// The body leaves its result in X0. AX, BX and R13 are free.

#define ARGUMENTS(first, rows, length) \
	MOVQ first+0(FP), SI    \
	MOVQ rows+8(FP), DI     \
	MOVQ stride+16(FP), R8  \
	MOVQ slots+24(FP), R9   \
	MOVQ n+32(FP), R10      \
	MOVQ length+40(FP), R11 \
	MOVQ out+48(FP), R12

#define EACH_ROW \
	TESTQ R10, R10 \
	JZ    done     \
row:               \
	MOVL  (R9), DX \
	IMULQ R8, DX   \
	ADDQ  DI, DX   \
	XORL  CX, CX

#define NEXT_ROW \
	VMOVSS X0, (R12) \
	ADDQ   $4, R9    \
	ADDQ   $4, R12   \
	DECQ   R10       \
	JNZ    row       \
done:                \
	VZEROUPPER       \
	RET

// WHILE opens a loop that runs as long as count elements are left. END closes it.
#define WHILE(count, top, exit) \
top:                   \
	LEAQ count(CX), AX \
	CMPQ AX, R11       \
	JA   exit

#define END(count, top, exit) \
	ADDQ $count, CX \
	JMP  top        \
exit:

// SUM_Y0 adds up the lanes of Y0 into the lowest, with VADDPS or VPADDD.
#define SUM_Y0(ADD) \
	VEXTRACTF128 $1, Y0, X1    \
	ADD          X1, X0, X0    \
	VPSHUFD      $0x4e, X0, X1 \
	ADD          X1, X0, X0    \
	VPSHUFD      $0xb1, X0, X1 \
	ADD          X1, X0, X0

#define SUM_Z0(ADD) \
	VEXTRACTF64X4 $1, Z0, Y1 \
	ADD           Y1, Y0, Y0 \
	SUM_Y0(ADD)

// TAIL_MASK sets one bit of K1 for each element past the last whole group of lanes.
#define TAIL_MASK(lanes) \
	MOVQ  R11, BX        \
	ANDQ  $(lanes-1), BX \
	MOVQ  $-1, AX        \
	BZHIQ BX, AX, AX     \
	KMOVQ AX, K1

#define FLOAT_L2(a, b, sum) \
	VSUBPS      b, a, a \
	VFMADD231PS a, a, sum

#define FLOAT_DOT(a, b, sum) VFMADD231PS b, a, sum

// FLOAT_STEP folds the lanes that start at element CX+at into sum.
#define FLOAT_STEP(LOAD, width, FOLD, at, a, b, sum) \
	LOAD (at*width)(SI)(CX*width), a \
	LOAD (at*width)(DX)(CX*width), b \
	FOLD(a, b, sum)

// Four sums hide the latency of the multiply-add.
#define CLEAR_SUMS \
	VPXOR X0, X0, X0 \
	VPXOR X1, X1, X1 \
	VPXOR X2, X2, X2 \
	VPXOR X3, X3, X3
