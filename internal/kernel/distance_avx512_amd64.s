#include "textflag.h"
#include "batch_amd64.h"

#define FLOATS(LOAD, width, FOLD) \
	ARGUMENTS(query, rows, dim)                     \
	TAIL_MASK(16)                                   \
	EACH_ROW                                        \
	CLEAR_SUMS                                      \
	WHILE(64, wide, wideEnd)                        \
	FLOAT_STEP(LOAD, width, FOLD, 0, Z4, Z5, Z0)    \
	FLOAT_STEP(LOAD, width, FOLD, 16, Z6, Z7, Z1)   \
	FLOAT_STEP(LOAD, width, FOLD, 32, Z8, Z9, Z2)   \
	FLOAT_STEP(LOAD, width, FOLD, 48, Z10, Z11, Z3) \
	END(64, wide, wideEnd)                          \
	WHILE(16, narrow, narrowEnd)                    \
	FLOAT_STEP(LOAD, width, FOLD, 0, Z4, Z5, Z0)    \
	END(16, narrow, narrowEnd)                      \
	CMPQ   CX, R11                                  \
	JE     sum                                      \
	LOAD.Z (SI)(CX*width), K1, Z4                   \
	LOAD.Z (DX)(CX*width), K1, Z5                   \
	FOLD(Z4, Z5, Z1)                                \
sum:                                                \
	VADDPS Z1, Z0, Z0                               \
	VADDPS Z3, Z2, Z2                               \
	VADDPS Z2, Z0, Z0                               \
	SUM_Z0(VADDPS)                                  \
	NEXT_ROW

TEXT ·l2Float32AVX512(SB), NOSPLIT, $0-56
	FLOATS(VMOVUPS, 4, FLOAT_L2)

TEXT ·dotFloat32AVX512(SB), NOSPLIT, $0-56
	FLOATS(VMOVUPS, 4, FLOAT_DOT)

TEXT ·l2Float16AVX512(SB), NOSPLIT, $0-56
	FLOATS(VCVTPH2PS, 2, FLOAT_L2)

TEXT ·dotFloat16AVX512(SB), NOSPLIT, $0-56
	FLOATS(VCVTPH2PS, 2, FLOAT_DOT)
