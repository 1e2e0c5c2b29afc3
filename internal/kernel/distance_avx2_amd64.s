#include "textflag.h"
#include "batch_amd64.h"

// These load element CX alone and clear the other lanes.
#define ONE_FLOAT32(base, x) VMOVSS (base)(CX*4), x

#define ONE_FLOAT16(base, x) \
	MOVWLZX   (base)(CX*2), AX \
	VMOVD     AX, x            \
	VCVTPH2PS x, x

#define FLOATS(LOAD, ONE, width, FOLD) \
	ARGUMENTS(query, rows, dim)                     \
	EACH_ROW                                        \
	CLEAR_SUMS                                      \
	WHILE(32, wide, wideEnd)                        \
	FLOAT_STEP(LOAD, width, FOLD, 0, Y4, Y5, Y0)    \
	FLOAT_STEP(LOAD, width, FOLD, 8, Y6, Y7, Y1)    \
	FLOAT_STEP(LOAD, width, FOLD, 16, Y8, Y9, Y2)   \
	FLOAT_STEP(LOAD, width, FOLD, 24, Y10, Y11, Y3) \
	END(32, wide, wideEnd)                          \
	WHILE(8, narrow, narrowEnd)                     \
	FLOAT_STEP(LOAD, width, FOLD, 0, Y4, Y5, Y0)    \
	END(8, narrow, narrowEnd)                       \
	WHILE(1, tail, tailEnd)                         \
	ONE(SI, X4)                                     \
	ONE(DX, X5)                                     \
	FOLD(Y4, Y5, Y1)                                \
	END(1, tail, tailEnd)                           \
	VADDPS Y1, Y0, Y0                               \
	VADDPS Y3, Y2, Y2                               \
	VADDPS Y2, Y0, Y0                               \
	SUM_Y0(VADDPS)                                  \
	NEXT_ROW

// Bytes are widened to 16 bits, where neither a difference nor a product saturates.
#define WORD_L2(a, b) \
	VPSUBW   b, a, a \
	VPMADDWD a, a, a \
	VPADDD   a, Y0, Y0

#define WORD_DOT(a, b) \
	VPMADDWD b, a, a \
	VPADDD   a, Y0, Y0

#define BYTE_STEP(WIDEN, FOLD, at) \
	WIDEN at(SI)(CX*1), Y4 \
	WIDEN at(DX)(CX*1), Y5 \
	FOLD(Y4, Y5)

#define ONE_BYTE(WIDEN, base, x) \
	MOVBLZX (base)(CX*1), AX \
	VMOVD   AX, x            \
	WIDEN   x, x

#define BYTES(WIDEN, FOLD) \
	ARGUMENTS(query, rows, dim) \
	EACH_ROW                    \
	VPXOR X0, X0, X0            \
	WHILE(64, wide, wideEnd)    \
	BYTE_STEP(WIDEN, FOLD, 0)   \
	BYTE_STEP(WIDEN, FOLD, 16)  \
	BYTE_STEP(WIDEN, FOLD, 32)  \
	BYTE_STEP(WIDEN, FOLD, 48)  \
	END(64, wide, wideEnd)      \
	WHILE(16, narrow, narrowEnd) \
	BYTE_STEP(WIDEN, FOLD, 0)   \
	END(16, narrow, narrowEnd)  \
	WHILE(1, tail, tailEnd)     \
	ONE_BYTE(WIDEN, SI, X4)     \
	ONE_BYTE(WIDEN, DX, X5)     \
	FOLD(Y4, Y5)                \
	END(1, tail, tailEnd)       \
	SUM_Y0(VPADDD)              \
	VCVTDQ2PS X0, X0            \
	NEXT_ROW

TEXT ·l2Float32AVX2(SB), NOSPLIT, $0-56
	FLOATS(VMOVUPS, ONE_FLOAT32, 4, FLOAT_L2)

TEXT ·dotFloat32AVX2(SB), NOSPLIT, $0-56
	FLOATS(VMOVUPS, ONE_FLOAT32, 4, FLOAT_DOT)

TEXT ·l2Float16AVX2(SB), NOSPLIT, $0-56
	FLOATS(VCVTPH2PS, ONE_FLOAT16, 2, FLOAT_L2)

TEXT ·dotFloat16AVX2(SB), NOSPLIT, $0-56
	FLOATS(VCVTPH2PS, ONE_FLOAT16, 2, FLOAT_DOT)

TEXT ·l2Uint8AVX2(SB), NOSPLIT, $0-56
	BYTES(VPMOVZXBW, WORD_L2)

TEXT ·dotUint8AVX2(SB), NOSPLIT, $0-56
	BYTES(VPMOVZXBW, WORD_DOT)

TEXT ·l2Int8AVX2(SB), NOSPLIT, $0-56
	BYTES(VPMOVSXBW, WORD_L2)

TEXT ·dotInt8AVX2(SB), NOSPLIT, $0-56
	BYTES(VPMOVSXBW, WORD_DOT)
