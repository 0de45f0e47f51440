package predict

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"math/bits"
	"slices"
	"strings"
	"testing"

	"provisioner/perm"
)

func TestStructureAcrossAColumn(t *testing.T) {
	t.Parallel()
	start, step := sound(2)[0], sound(2)[1]
	strides := series(12, func(int, func() block) block {
		start = start.minus(step)
		return start
	})
	link := start
	chain := series(9, func(int, func() block) block {
		raw := link.bytes()
		digest := sha256.Sum256(hex.AppendEncode(nil, raw[:]))
		link = blockOf(digest[:])
		return link
	})
	eachByte := func(n int, change func(byte) byte) []block {
		return series(n, func(_ int, random func() block) block {
			raw := random().bytes()
			for i, x := range raw {
				raw[i] = change(x)
			}
			return blockOf(raw[:])
		})
	}
	masked := func(n int, stuck block) []block {
		return series(n, func(_ int, random func() block) block { return random().without(stuck) })
	}
	// The top bits of hi follow from lo.
	dependent := func(n, lost int) []block {
		return series(n, func(_ int, random func() block) block {
			b := random()
			return block{b.hi>>lost | (b.lo^b.lo<<23)>>(64-lost)<<(64-lost), b.lo}
		})
	}
	prefixed := series(30, func(_ int, random func() block) block { return block{0xAE126A94<<32 | random().hi>>32, random().lo} })
	window := start

	for name, c := range map[string]struct {
		keys []block
		want Cause
	}{
		"16 stuck bits":         {masked(23, block{0x0F000F00, 0x0F000F00}), stuckBits},
		"15 stuck bits":         {masked(23, block{0x0F000F00, 0x0F000E00}), fewBitsLost},
		"UUIDs":                 {series(20, func(_ int, random func() block) block { return random().without(uuidBits).or(block{4 << 12, 2 << 62}) }), uuid4},
		"a prefix in a lot":     {slices.Concat(sound(100), prefixed), stuckBits},
		"the same, shuffled":    {shuffled(slices.Concat(sound(150), prefixed)), sharedField},
		"16 dependent bits":     {dependent(160, 16), lowRank},
		"15 dependent bits":     {dependent(160, 15), fewBitsLost},
		"DES parity":            {eachByte(150, func(x byte) byte { return x&^1 | byte(bits.OnesCount8(x>>1)+1)&1 }), desParity},
		"decimal digits":        {eachByte(30, func(x byte) byte { return x%100/10<<4 | x%10 }), unevenDigits},
		"one key of two digits": {append(sound(7), hexBlock("BBAABBBABABAABAABAAAAAAAABBBBBBB")), none},
		"a stride":              {strides, stride},
		"a stride, shuffled":    {shuffled(strides), stride},
		"a stride in each word": {series(8, func(i int, _ func() block) (b block) {
			for w := range 4 {
				b = b.push((start.unit(w, 32)+uint64(i)*step.unit(w, 32))&0xFFFFFFFF, 32)
			}
			return b
		}), stride},
		"a hash chain, shuffled": {shuffled(chain), hashChain},
		"a window that slides by 11 bytes": {series(400, func(_ int, random func() block) block {
			window = window.push(random().hi, 64).push(random().hi>>40, 24)
			return window
		}), followsPrevious},
	} {
		expect(t, name, causeOf(t, runOf(c.keys)), c.want)
	}
	expect(t, "no FF", findBias(columnOf(t, eachByte(700, func(x byte) byte { return x % 255 }))), missingByte)
	expect(t, "too few keys to miss FF", findBias(columnOf(t, eachByte(100, func(x byte) byte { return x % 255 }))), none)
	counter := series(400, func(i int, random func() block) block { return block{random().hi<<8 | uint64(i&0xFF), random().lo} })
	expect(t, "a counter of one byte", findLinearBit(columnOf(t, counter)), none)
}

func TestOneKeyDerivedFromItsRow(t *testing.T) {
	t.Parallel()
	const uid = "04782E21801D80"
	masters := []perm.Key{perm.NewKey([16]byte{}), perm.NewKey(hexBlock("2B7E151628AED2A6ABF7158809CF4F3C").bytes()), perm.NewKey(hexBlock("00112233445566778899AABBCCDDEEFF").bytes())}
	// The digests and ciphers are from coreutils, OpenSSL, Python and NXP's AN10922.
	for name, c := range map[string]struct {
		field, key string
		want       Cause
	}{
		"the id itself":            {"bbf63529-9378-8d8b-3c60-690b1ebf82d3", "BBF6352993788D8B3C60690B1EBF82D3", holdsField},
		"the UID and more":         {"04:78:2E:21:80:1D:80", "64B2220F" + uid + "7A15893B8C", holdsField},
		"the UID backwards":        {uid, "801D80212E7804" + "64B2220F7A15893B8C", holdsField},
		"the serial as text":       {"SN100042", "534E313030303432" + "B2220F7A15893B8C", holdsField},
		"4 bytes, by chance":       {"04782E21", "04782E21" + "93788D8B3C60690B1EBF82D3", none},
		"echo | sha256sum":         {"SN100042", "fee55ecb0533d515849f9cfbea6a94bf", sha2OfField},
		"its other half":           {"SN100042", "c54d0fe9edf336898f88ce89e4028255", sha2OfField},
		"SHA-1 of the bytes":       {uid, "f9bfd43a1a43a7cd3e38991871d3eaeb", sha1OfField},
		"MD5 of the number":        {"T-050000", "1017bfd4673955ffee4641ad3d481b1c", md5OfField},
		"a UUID of version 5":      {"SN100042", "757ac2ca6a9a501ab2cea692650b308e", sha1OfField},
		"AES with PKCS 7":          {uid, "7a2aaf5b822d00a94879872caa002a52", cipherOfField},
		"CMAC":                     {uid, "780D74C48A4077754549EB33CA5D815C", cmacOfField},
		"CMAC under a secret key":  {uid, "FF97DD6289D1AC71F0A0AD9F2FC126F1", none},
		"AN10922's example":        {uid, "A8DD63A3B89D54B37CA802473FDA9175", an10922OfField},
		"AN10922 of a short input": {"0467E36B18BC80", "0366FDA455A22852499972E76F3CB239", an10922OfField},
	} {
		r := runOf([]block{hexBlock(c.key)}, c.field)
		r.Masters, r.Predictable = masters, false
		expect(t, name, causeOf(t, r), c.want)
	}
}

func TestRulesOverRows(t *testing.T) {
	t.Parallel()
	ids, secret := sound(12), sound(1)[0]
	var short, long []string
	for _, id := range ids {
		short, long = append(short, fmt.Sprintf("%08X", id.hi>>32)), append(long, fmt.Sprintf("%016X", id.hi))
	}
	holding := series(12, func(i int, random func() block) block { return block{random().hi<<32 | ids[i].hi>>32, random().lo ^ 1} })
	expect(t, "a short id in every key", findHeldField(columnOf(t, holding, short...)).cause, holdsField)
	xored := series(12, func(i int, _ func() block) block { return secret.xor(block{ids[i].hi, ids[i].hi}) })
	expect(t, "a secret XOR the id", causeOf(t, runOf(xored, long...)), secretXORField)

	// Two columns, of which the second follows from the first.
	for want, second := range map[Cause]func(block) block{
		keyOffset: secret.xor,
		hashChain: func(b block) block { return successors(b)[0] },
	} {
		r := runOf(series(12, func(i int, _ func() block) block {
			if i%2 == 1 {
				return second(ids[i-1])
			}
			return ids[i]
		}))
		even, odd := []int32{0, 2, 4, 6, 8, 10}, []int32{1, 3, 5, 7, 9, 11}
		r.Columns = []Column{{Keys: even, Plain: even}, {Keys: odd, Plain: odd}}
		findings, err := r.Examine(t.Context())
		if err != nil || len(findings) != 1 || findings[0] != (Finding{Column: 1, Cause: want}) {
			t.Errorf("%q: got %+v, %v", want, findings, err)
		}
	}
}

// In a long sorted column, neighbours share their top bits and follow a stride.
func TestSortingIsNoEvidence(t *testing.T) {
	t.Parallel()
	const n = 1 << 18
	keys := series(n, func(i int, random func() block) block { return block{uint64(i)<<46 | random().hi>>18, random().lo} })
	c := columnOf(t, keys)
	for name, find := range map[string]func(*column) Cause{"stuck bits": findStuckBits, "bias": findBias, "stride": findStride, "lanes": findLinearBit} {
		expect(t, name, find(c), none)
	}
	// Whoever orders n keys can make any relation of log2(n) bits hold.
	if c.proves(relation{bits: 18 + vettingPrice + 3, holds: func(key int) bool { return key%16 != 15 }}) {
		t.Error("15 keys in a row were a proof, though sorting could have done nearly as well")
	}
}

func TestEveryCauseHasASentenceForTheSupplier(t *testing.T) {
	for cause := none + 1; int(cause) < len(sentences); cause++ {
		if what, remedy, _ := strings.Cut(cause.String(), "; "); what == "" || remedy == "" || strings.Contains(remedy, ";") {
			t.Errorf("cause %d: %q", cause, cause)
		}
	}
}
