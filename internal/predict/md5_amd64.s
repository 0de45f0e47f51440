//go:build !purego

#include "textflag.h"

// Two groups of eight hashes run side by side, since each step waits for the last.
// Their states are in Y0-Y3 and Y4-Y7. Y15 is all ones.

// Each of MD5's four functions of b, c and d leaves its value in t.
#define F(b, c, d, t) VPXOR c, d, t; VPAND b, t, t; VPXOR d, t, t
#define G(b, c, d, t) VPXOR b, c, t; VPAND d, t, t; VPXOR c, t, t
#define H(b, c, d, t) VPXOR c, d, t; VPXOR b, t, t
#define I(b, c, d, t) VPXOR Y15, d, t; VPOR b, t, t; VPXOR c, t, t

// a = b + (a + f(b, c, d) + Y8 + the message's word) rotated left by s
#define HALF(f, a, b, c, d, word, s) \
	VPADDD Y8, a, a          \
	VPADDD word, a, a        \
	f(b, c, d, Y9)           \
	VPADDD Y9, a, a          \
	VPSLLD $(s), a, Y9       \
	VPSRLD $(32-s), a, a     \
	VPOR   Y9, a, a          \
	VPADDD b, a, a

// Step i uses word w of the message, and the i-th constant after DX.
#define STEP(f, a, b, c, d, a2, b2, c2, d2, i, w, s) \
	VPBROADCASTD (4*i)(DX), Y8              \
	HALF(f, a, b, c, d, (64*w)(SI), s)      \
	HALF(f, a2, b2, c2, d2, (64*w+32)(SI), s)

#define FOUR(f, w0, w1, w2, w3, s0, s1, s2, s3) \
	STEP(f, Y0, Y1, Y2, Y3, Y4, Y5, Y6, Y7, 0, w0, s0) \
	STEP(f, Y3, Y0, Y1, Y2, Y7, Y4, Y5, Y6, 1, w1, s1) \
	STEP(f, Y2, Y3, Y0, Y1, Y6, Y7, Y4, Y5, 2, w2, s2) \
	STEP(f, Y1, Y2, Y3, Y0, Y5, Y6, Y7, Y4, 3, w3, s3) \
	ADDQ $16, DX

// func md5StartsAVX2(messages *md5Blocks, constants *[68]uint32, starts *md5Lanes)
TEXT ·md5StartsAVX2(SB), NOSPLIT, $0-24
	MOVQ messages+0(FP), SI
	MOVQ constants+8(FP), BX
	MOVQ starts+16(FP), DI
	LEAQ 16(BX), DX
	VPCMPEQD Y15, Y15, Y15
	VPBROADCASTD 0(BX), Y0
	VMOVDQA Y0, Y4
	VPBROADCASTD 4(BX), Y1
	VMOVDQA Y1, Y5
	VPBROADCASTD 8(BX), Y2
	VMOVDQA Y2, Y6
	VPBROADCASTD 12(BX), Y3
	VMOVDQA Y3, Y7

	FOUR(F, 0, 1, 2, 3, 7, 12, 17, 22)
	FOUR(F, 4, 5, 6, 7, 7, 12, 17, 22)
	FOUR(F, 8, 9, 10, 11, 7, 12, 17, 22)
	FOUR(F, 12, 13, 14, 15, 7, 12, 17, 22)
	FOUR(G, 1, 6, 11, 0, 5, 9, 14, 20)
	FOUR(G, 5, 10, 15, 4, 5, 9, 14, 20)
	FOUR(G, 9, 14, 3, 8, 5, 9, 14, 20)
	FOUR(G, 13, 2, 7, 12, 5, 9, 14, 20)
	FOUR(H, 5, 8, 11, 14, 4, 11, 16, 23)
	FOUR(H, 1, 4, 7, 10, 4, 11, 16, 23)
	FOUR(H, 13, 0, 3, 6, 4, 11, 16, 23)
	FOUR(H, 9, 12, 15, 2, 4, 11, 16, 23)
	FOUR(I, 0, 7, 14, 5, 6, 10, 15, 21)
	FOUR(I, 12, 3, 10, 1, 6, 10, 15, 21)
	FOUR(I, 8, 15, 6, 13, 6, 10, 15, 21)
	STEP(I, Y0, Y1, Y2, Y3, Y4, Y5, Y6, Y7, 0, 4, 6) // the last that changes the first word

	VPBROADCASTD (BX), Y8
	VPADDD Y8, Y0, Y0
	VPADDD Y8, Y4, Y4
	VMOVDQU Y0, (DI)
	VMOVDQU Y4, 32(DI)
	VZEROUPPER
	RET
