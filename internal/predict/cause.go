package predict

// Cause is why keys can be predicted. The zero Cause is none.
type Cause uint8

// The causes stand in four groups: generators, other rules, derived keys and notes.
// The methods below go by that order.
const (
	none Cause = iota

	microsoftRand
	ansiRand
	javaRandom
	parkMiller
	delphiRandom
	vbaRnd
	textbookLCG
	unknownLCG
	glibcRand
	goRand
	dotNetRandom
	unknownLagged
	mersenneTwister
	pythonRandom
	mathRandom
	xorshift
	splitMix
	shellRandom
	luaRandom
	numPyRandom
	outputDigest
	unknownLinear

	counterDigest
	smallNumberDigest
	timestampDigest
	hashChain
	keyOffset
	stuckBits
	sharedField
	shuffledDigits
	unevenDigits
	desParity
	lowRank
	stride
	followsPrevious
	secretXORField

	holdsField
	md5OfField
	sha1OfField
	sha2OfField
	sha3OfField
	twoDigestsOfField
	seededFromField
	cipherOfField
	cmacOfField
	an10922OfField

	// These are notes, which reject no key.
	uuid4
	fewBitsLost
	missingByte
	likelyParity
)

const (
	secureSource = "make them again with the operating system's secure random generator"
	secretMaster = "make them again with a secure random generator, or diversify them under a secret master key"
	onlyForDES   = "that is as it should be for 3DES, but for an AES chip make all 128 bits with a secure random generator, and set no parity"
)

// UUIDNote is the one note whose cause is known, and harmless.
const UUIDNote = "these keys are version 4 UUIDs, in which 6 bits never change; 16 random bytes would make better keys"

// sentences are written for the supplier: the cause, a semicolon, and the remedy.
var sentences = [...]string{
	microsoftRand:   "these keys come from Microsoft C's rand(); make them again with BCryptGenRandom",
	ansiRand:        "these keys come from ANSI C's rand(), a linear congruential generator; make them again with getentropy",
	javaRandom:      "these keys come from java.util.Random, or from drand48 as in Perl's rand; make them again with SecureRandom, or from /dev/urandom",
	parkMiller:      "these keys come from Park and Miller's generator, as in Arduino's random() and C++'s minstd_rand; " + secureSource + ", or a hardware one",
	delphiRandom:    "these keys come from Delphi's Random; make them again with BCryptGenRandom",
	vbaRnd:          "these keys come from Rnd in VBA or Visual Basic; make them again with BCryptGenRandom",
	textbookLCG:     "these keys come from a well-known linear congruential generator; " + secureSource,
	unknownLCG:      "these keys come from a linear congruential generator or a like recurrence; " + secureSource,
	glibcRand:       "these keys come from glibc's rand() or random(); make them again with getrandom",
	goRand:          "these keys come from Go's math/rand; make them again with crypto/rand",
	dotNetRandom:    "these keys come from .NET's System.Random; make them again with RandomNumberGenerator",
	unknownLagged:   "these keys come from a lagged Fibonacci generator; " + secureSource,
	mersenneTwister: "these keys come from the Mersenne Twister, as in Python's random, PHP's mt_rand, Ruby's rand and C++'s mt19937; " + secureSource + ", as Python's secrets and PHP's random_bytes do",
	pythonRandom:    "these keys come from Python's random, a Mersenne Twister; make them again with secrets.token_bytes",
	mathRandom:      "these keys come from JavaScript's Math.random() in V8, an xorshift generator; make them again with crypto.getRandomValues",
	xorshift:        "these keys come from a generator of the xorshift family, or a shift register; " + secureSource,
	splitMix:        "these keys come from SplitMix, as in Java's ThreadLocalRandom and SplittableRandom; make them again with SecureRandom",
	shellRandom:     "these keys come from the shell's $RANDOM; make them again with openssl rand, or from /dev/urandom",
	luaRandom:       "these keys come from Lua's math.random; make them again from /dev/urandom",
	numPyRandom:     "these keys come from NumPy's default_rng, with a seed that can be guessed; make them again with secrets.token_bytes",
	outputDigest:    "these keys are a hash of one output of a weak generator, as in md5(rand()); " + secureSource,
	unknownLinear:   "these keys come from a generator whose bits follow a linear recurrence; " + secureSource,

	counterDigest:     "these keys are a hash (MD5, SHA or AES without a secret) of a counter, such as the row number; " + secretMaster,
	smallNumberDigest: "these keys are a hash of a small number, such as one value of rand() or $RANDOM, a counter or a time; " + secureSource,
	timestampDigest:   "these keys are a hash of the time at which they were made; " + secretMaster,
	hashChain:         "these keys are a hash chain, in which one key gives the next; " + secureSource,
	keyOffset:         "these keys are another key of their row, XOR or plus a constant; make each key of a tag anew with a secure random generator",
	shuffledDigits:    "many of these keys are the same digits in another order; " + secureSource,
	stuckBits:         "16 or more bits are the same from key to key, as with a fixed part, a counter or a time; make all 128 bits with a secure random generator",
	sharedField:       "many of these keys share the same 4 bytes; make all 128 bits with a secure random generator",
	unevenDigits:      "the digits of these keys are so uneven that 16 or more bits are lost, as with decimal digits or letters only; make all 128 bits with a secure random generator",
	desParity:         "these keys have DES parity bits, which leaves 112 of their 128 bits; " + onlyForDES,
	lowRank:           "16 or more bits of each key follow from its other bits, as with a checksum or a short seed; make all 128 bits with a secure random generator",
	stride:            "these keys are a counter with a constant stride; " + secureSource,
	followsPrevious:   "each key is largely the previous key's bits, shifted or mixed; " + secureSource,
	secretXORField:    "these keys are one secret XOR a public field of their row, so one key gives all; " + secretMaster,

	holdsField:        "these keys are, or contain, a public field of their own row; " + secretMaster,
	md5OfField:        "these keys are the MD5 of a public field of their own row; " + secretMaster,
	sha1OfField:       "these keys are the SHA-1 of a public field of their own row; " + secretMaster,
	sha2OfField:       "these keys are the SHA-2 (SHA-256 or the like) of a public field of their own row; " + secretMaster,
	sha3OfField:       "these keys are the SHA-3 of a public field of their own row; " + secretMaster,
	twoDigestsOfField: "these keys are a hash of a hash of a public field of their own row; " + secretMaster,
	seededFromField:   "these keys come from a generator that was seeded with a public field of their own row, such as the serial number; " + secretMaster,
	cipherOfField:     "these keys are the AES of a public field of their own row, under a published or blocklisted key; " + secretMaster,
	cmacOfField:       "these keys are the AES-CMAC of a public field of their own row, under a published or blocklisted key; " + secretMaster,
	an10922OfField:    "these keys are diversified by NXP's AN10922 under a published or blocklisted master key; " + secretMaster,

	uuid4:        UUIDNote,
	missingByte:  "the byte 00 or FF never occurs, so a script scaled some generator's output and may have used a weak one; ask which",
	likelyParity: "these keys seem to have DES parity bits, which leaves 112 of their 128 bits; " + onlyForDES,
	fewBitsLost:  "a few bits of these keys are fixed or biased, though fewer than 16; 16 random bytes would make better keys",
}

// String returns a sentence that names the cause and the remedy.
func (c Cause) String() string { return sentences[c] }

// IsNote reports whether the cause is too small to reject a key for.
func (c Cause) IsNote() bool { return c >= uuid4 }

// IsDerived reports whether the keys follow from the public fields of their rows.
func (c Cause) IsDerived() bool { return c >= holdsField && !c.IsNote() }

// isGenerator reports whether the cause is a source of a whole stream of keys.
func (c Cause) isGenerator() bool { return c != none && c < counterDigest }
