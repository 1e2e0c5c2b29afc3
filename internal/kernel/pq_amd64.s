#include "textflag.h"
#include "batch_amd64.h"

// One dimension of a codebook, and one table, is 256 floats.
#define RUN 1024

#define CENTROIDS(at, x, gap, sum) \
	VSUBPS      (at)(DX), x, gap \
	VFMADD231PS gap, gap, sum

// TABLE takes four registers of centroids, each of size bytes, through all dimensions.
#define TABLE(size, a, b, c, d, x, gap) \
	MOVQ part+0(FP), SI          \
	MOVQ codebook+8(FP), DI      \
	MOVQ dim+16(FP), R11         \
	MOVQ out+24(FP), R12         \
	XORL BX, BX                  \
group:                           \
	CLEAR_SUMS                   \
	LEAQ (DI)(BX*1), DX          \
	XORL CX, CX                  \
dimension:                       \
	VBROADCASTSS (SI)(CX*4), x   \
	CENTROIDS(0*size, x, gap, a) \
	CENTROIDS(1*size, x, gap, b) \
	CENTROIDS(2*size, x, gap, c) \
	CENTROIDS(3*size, x, gap, d) \
	ADDQ $RUN, DX                \
	INCQ CX                      \
	CMPQ CX, R11                 \
	JB   dimension               \
	VMOVUPS a, (0*size)(R12)(BX*1) \
	VMOVUPS b, (1*size)(R12)(BX*1) \
	VMOVUPS c, (2*size)(R12)(BX*1) \
	VMOVUPS d, (3*size)(R12)(BX*1) \
	ADDQ $(4*size), BX           \
	CMPQ BX, $RUN                \
	JB   group                   \
	VZEROUPPER                   \
	RET

// PART adds to sum what one byte of a code looks up. BX is the table of byte CX.
#define PART(at, sum) \
	MOVBLZX at(DX)(CX*1), AX \
	VADDSS  (at*RUN)(BX)(AX*4), sum, sum

// The bytes 0 to 15.
DATA lanes<>+0(SB)/8, $0x0706050403020100
DATA lanes<>+8(SB)/8, $0x0f0e0d0c0b0a0908
GLOBL lanes<>(SB), RODATA|NOPTR, $16

TEXT ·tableAVX2(SB), NOSPLIT, $0-32
	TABLE(32, Y0, Y1, Y2, Y3, Y4, Y5)

TEXT ·tableAVX512(SB), NOSPLIT, $0-32
	TABLE(64, Z0, Z1, Z2, Z3, Z4, Z5)

TEXT ·nearestAVX2(SB), NOSPLIT, $0-16
	MOVQ         distances+0(FP), SI
	VPMOVZXBD    lanes<>(SB), Y2     // the lanes' centroid numbers
	VPBROADCASTB lanes<>+8(SB), X3
	VPMOVZXBD    X3, Y3              // 8 in every lane
	VPCMPEQD     Y0, Y0, Y0          // the least so far
	VPSLLD       $8, Y0, Y4          // all but the low byte
	XORL         CX, CX

next:
	VPAND   (SI)(CX*1), Y4, Y1
	VPOR    Y2, Y1, Y1
	VPMINUD Y1, Y0, Y0
	VPADDD  Y3, Y2, Y2
	ADDQ    $32, CX
	CMPQ    CX, $RUN
	JB      next
	SUM_Y0(VPMINUD)
	VPEXTRB $0, X0, AX
	MOVQ    AX, ret+8(FP)
	VZEROUPPER
	RET

// Plain loads take a third of the time of AVX2's or AVX-512's gathers on Zen 4.
TEXT ·lookupAVX2(SB), NOSPLIT, $0-56
	ARGUMENTS(tables, codes, size)
	EACH_ROW
	MOVQ SI, BX
	CLEAR_SUMS
	WHILE(8, wide, wideEnd)
	PART(0, X0)
	PART(1, X1)
	PART(2, X2)
	PART(3, X3)
	PART(4, X0)
	PART(5, X1)
	PART(6, X2)
	PART(7, X3)
	ADDQ $(8*RUN), BX
	END(8, wide, wideEnd)
	WHILE(1, tail, tailEnd)
	PART(0, X0)
	ADDQ $RUN, BX
	END(1, tail, tailEnd)
	VADDSS X1, X0, X0
	VADDSS X3, X2, X2
	VADDSS X2, X0, X0
	NEXT_ROW
