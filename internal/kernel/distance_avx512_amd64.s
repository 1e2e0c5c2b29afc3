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

// VPDPBUSD multiplies unsigned bytes by signed ones. Flipping the top bit of one factor
// (Z7 is all 0x80) moves it into the other range and shifts it by 128. Z0 sums the shifted
// products and Z1 what the shift added, so Z0 - Z1 is exact. The inputs are Z4 and Z5.
#define UNSIGNED_PRODUCT(a, b) \
	VPXORD   Z7, b, Z6 \
	VPDPBUSD Z6, a, Z0 \
	VPDPBUSD Z7, a, Z1

#define SQUARED_GAP(MAX, MIN) \
	MAX    Z5, Z4, Z6 \
	MIN    Z5, Z4, Z4 \
	VPSUBB Z4, Z6, Z4 \
	UNSIGNED_PRODUCT(Z4, Z4)

#define UINT8_L2 SQUARED_GAP(VPMAXUB, VPMINUB)
#define INT8_L2 SQUARED_GAP(VPMAXSB, VPMINSB)
#define UINT8_DOT UNSIGNED_PRODUCT(Z4, Z5)

#define INT8_DOT \
	VPXORD   Z7, Z4, Z6 \
	VPDPBUSD Z5, Z6, Z0 \
	VPDPBUSD Z5, Z7, Z1

#define BYTES(FOLD) \
	ARGUMENTS(query, rows, dim)   \
	TAIL_MASK(64)                 \
	MOVL $0x80, AX                \
	VPBROADCASTB AX, Z7           \
	EACH_ROW                      \
	VPXOR X0, X0, X0              \
	VPXOR X1, X1, X1              \
	WHILE(64, wide, wideEnd)      \
	VMOVDQU8 (SI)(CX*1), Z4       \
	VMOVDQU8 (DX)(CX*1), Z5       \
	FOLD                          \
	END(64, wide, wideEnd)        \
	CMPQ CX, R11                  \
	JE   sum                      \
	VMOVDQU8.Z (SI)(CX*1), K1, Z4 \
	VMOVDQU8.Z (DX)(CX*1), K1, Z5 \
	FOLD                          \
sum:                              \
	VPSUBD Z1, Z0, Z0             \
	SUM_Z0(VPADDD)                \
	VCVTDQ2PS X0, X0              \
	NEXT_ROW

TEXT ·l2Float32AVX512(SB), NOSPLIT, $0-56
	FLOATS(VMOVUPS, 4, FLOAT_L2)

TEXT ·dotFloat32AVX512(SB), NOSPLIT, $0-56
	FLOATS(VMOVUPS, 4, FLOAT_DOT)

TEXT ·l2Float16AVX512(SB), NOSPLIT, $0-56
	FLOATS(VCVTPH2PS, 2, FLOAT_L2)

TEXT ·dotFloat16AVX512(SB), NOSPLIT, $0-56
	FLOATS(VCVTPH2PS, 2, FLOAT_DOT)

TEXT ·l2Uint8VNNI(SB), NOSPLIT, $0-56
	BYTES(UINT8_L2)

TEXT ·dotUint8VNNI(SB), NOSPLIT, $0-56
	BYTES(UINT8_DOT)

TEXT ·l2Int8VNNI(SB), NOSPLIT, $0-56
	BYTES(INT8_L2)

TEXT ·dotInt8VNNI(SB), NOSPLIT, $0-56
	BYTES(INT8_DOT)
