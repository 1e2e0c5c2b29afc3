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

// LOOKUP_REST adds to X0 the code bytes that fill no register. BX is their first table.
#define LOOKUP_REST \
	WHILE(1, tail, tailEnd)    \
	MOVBLZX (DX)(CX*1), AX     \
	VADDSS  (BX)(AX*4), X0, X0 \
	ADDQ    $RUN, BX           \
	END(1, tail, tailEnd)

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

TEXT ·lookupAVX2(SB), NOSPLIT, $0-56
	ARGUMENTS(tables, codes, size)
	VPMOVZXBD lanes<>(SB), Y7
	VPSLLD    $8, Y7, Y7      // where each lane's table starts
	EACH_ROW
	MOVQ      SI, BX
	VPXOR     X0, X0, X0
	WHILE(8, wide, wideEnd)
	VPMOVZXBD  (DX)(CX*1), Y4
	VPOR       Y7, Y4, Y4
	VPCMPEQD   Y5, Y5, Y5
	VPXOR      X6, X6, X6
	VGATHERDPS Y5, (BX)(Y4*4), Y6
	VADDPS     Y6, Y0, Y0
	ADDQ       $(8*RUN), BX
	END(8, wide, wideEnd)
	SUM_Y0(VADDPS)
	LOOKUP_REST
	NEXT_ROW

TEXT ·lookupAVX512(SB), NOSPLIT, $0-56
	ARGUMENTS(tables, codes, size)
	VPMOVZXBD lanes<>(SB), Z7
	VPSLLD    $8, Z7, Z7
	EACH_ROW
	MOVQ      SI, BX
	VPXOR     X0, X0, X0
	WHILE(16, wide, wideEnd)
	VPMOVZXBD  (DX)(CX*1), Z4
	VPORD      Z7, Z4, Z4
	KXNORW     K0, K0, K1
	VPXOR      X6, X6, X6
	VGATHERDPS (BX)(Z4*4), K1, Z6
	VADDPS     Z6, Z0, Z0
	ADDQ       $(16*RUN), BX
	END(16, wide, wideEnd)
	SUM_Z0(VADDPS)
	LOOKUP_REST
	NEXT_ROW
