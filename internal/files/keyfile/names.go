package keyfile

import (
	"regexp"
	"slices"
	"strings"
	"unicode"

	"provisioner/internal/files/spreadsheet"
)

// These patterns match headings as [spreadsheet.Name] gives them: only letters
// and digits, in lower case.
var (
	keyWords    = regexp.MustCompile(`key|secret|schlüssel|schluessel|^clé|^clef?$|clave|chiave|ключ|密钥|^(k|k0|ki|opc|ki[ck]\d?|psk|hex|aes|aes128)$`)
	aboutTheKey = regexp.MustCompile(`(id|index|idx|no|nr|num|number|version|type|kcv|check|checkvalue|length|size|name|label|slot|count)$`)
	// slotName matches the names that chips' data sheets give their keys.
	slotName = regexp.MustCompile(`^k\d\d?$`)

	// wrappedNames are those of keys under a transport key. SIM vendors write eKi
	// and eOPc. "enc_key" is not among them: it usually means a key for encryption.
	wrappedNames = regexp.MustCompile(`encrypted|wrapped|ciphered|ciphertext|verschl(ü|ue)sselt|chiffré|cifrad|keyblock|cryptogram|` +
		`under(kek|tk|[zlt]mk|transport)|^e(k|ki|kic|kid|kik|op|opc|psk|key\d*)$|^enc(ki|opc)$|^(ki|opc)enc$`)
	clearNames = regexp.MustCompile(`(un|non|not|de)(encrypted|wrapped|ciphered|verschl)|déchiffré|descifrad`)

	// notKeyNames are those of other values that look as random as a key.
	notKeyNames = regexp.MustCompile(`(md5|sha1|sha256|hash|digest|checksum|fingerprint|signature)(sum|e?s)?$|^(iv|nonce|salt|challenge)s?$|pub(lic)?key$|` +
		`(mask|bitmap|bitfield|bitset|flags|channels|channelmap|permission|rights|capabilities|payload|ipv6|address)(e?s|hex)?$`)

	// passwordWords match the words of a heading, as wordsOf gives them, for secrets that may be no keys of 16 bytes.
	passwordWords = regexp.MustCompile(`pass(wor[dt]|wd|code|phrase)|kennwort|pwd|mot de passe|contraseña|\b(pin|puk|pw|pass|adm|chv|psk|token|seed|credential|kill)s?\b|` +
		`\b(access|auth|install|lock|unlock|activation|setup|pairing|pin|puk|kill|claim) ?code|^(access|(\w+ )?pack)$|(key|secret)s?( [ab])?$|\bprivate\b`)
	aboutThePassword = regexp.MustCompile(`(len|format|policy|tries|attempts|counter|enabled|required|protected|protection|set|status|state|date|time|limit|mode)$`)
	// hintWords are those that a heading of keys has where it lacks the word key.
	hintWords = regexp.MustCompile(`master|auth|crypt|\b(enc|cmac|dek|kek|op|aes|des|sdm|picc|read|write|root|k(enc|mac|dek)?|[ctz]?mk|sk|bdk|ltk|irk)\b|^mac$`)
	// checksumWords may stand for check values, or for other sums.
	checksumWords = regexp.MustCompile(`check ?sum|pr(ü|ue)fsumme|\b(check|chk|chksum|cksum|csum|cks|cv|ccv|crc|verify|verifier|verification|digest|hash|fingerprint)\b`)
	wordBreak     = regexp.MustCompile(`(\p{Ll})(\p{Lu})`)

	checkWords    = regexp.MustCompile(`(kcv|kvc|check(val(ue)?)|keycheck(val(ue)?)?|pr(ü|ue)fwert)s?`)
	aboutTheCheck = regexp.MustCompile(`(type|method|mode|alg|algo|algorithm|length|len|size|ok|valid|status|result|ed|date|by)$`)

	// idNames are those of label columns, best first.
	idNames = []*regexp.Regexp{
		regexp.MustCompile(`^(label|keyid)$`),
		regexp.MustCompile(`^(id|uid|uuid|guid|tid|epc|sn|(dev|device)eui|(tag|card|chip|dev|device)(id|uid)|serial.*|serien.*)$`),
		regexp.MustCompile(`^(tag|card|chip|dev|device)$`), // these may hold a caption
		regexp.MustCompile(`(name|label|index|number|eui)$|^(no|nr)$|id$`),
	}
	secretNames = regexp.MustCompile(`private|secret|pin|access|pass`)
)

// meaning is what a heading says about its values.
type meaning struct {
	key     bool // they are keys
	slot    bool // it is k1, k2 or the like, which may also be a label
	wrapped bool // they are keys under a transport key
	check   bool // they are check values
	id      bool
	other   bool // they are not keys, even if they look like them

	password bool // they are secrets, of whatever length
	checksum bool // they may be check values
	nwkKey   bool // they are LoRaWAN's NwkKey
	hint     bool // if they look like keys, then they probably are
}

// wordsOf returns the letters of a heading in lower case, with a space between its words.
func wordsOf(heading string) string {
	split := strings.ToLower(wordBreak.ReplaceAllString(heading, "$1 $2"))
	return strings.Join(strings.FieldsFunc(split, func(r rune) bool { return !unicode.IsLetter(r) }), " ")
}

func meaningOf(heading string) (m meaning) {
	name := spreadsheet.Name(heading)
	if strings.Trim(name, "0123456789abcdef") == "" {
		return m // saves the searches for each UID that is a name in a JSON map
	}
	notKey, singular := notKeyNames.MatchString(name), strings.TrimSuffix(name, "s")
	m.nwkKey = name == "nwkkey"
	m.slot = slotName.MatchString(name)
	m.wrapped = wrappedNames.MatchString(name) && !clearNames.MatchString(name)
	m.check = len(heading) <= 60 && checkWords.MatchString(name) && !aboutTheCheck.MatchString(name)
	m.id = slices.ContainsFunc(idNames, func(p *regexp.Regexp) bool { return p.MatchString(singular) }) && !secretNames.MatchString(singular)
	m.key = len(heading) <= 40 && keyWords.MatchString(name) && !aboutTheKey.MatchString(name) && !notKey && !m.wrapped && !m.check
	m.other = !m.key && (m.id || m.wrapped || m.check || notKey)
	if len(heading) <= 60 {
		words := wordsOf(heading)
		m.password = passwordWords.MatchString(words) && !notKey && !aboutThePassword.MatchString(name) && (!aboutTheKey.MatchString(name) || strings.HasPrefix(name, "privateid"))
		m.checksum = checksumWords.MatchString(words) && !aboutTheCheck.MatchString(name) && !strings.Contains(name, "digit")
		m.hint = m.key || m.slot || m.password || hintWords.MatchString(words) && !m.other
	}
	return m
}

func isKeyName(heading string) bool { return meaningOf(heading).key }

// meanings remembers recent headings, since JSON repeats them in every record.
type meanings map[string]meaning

func (known meanings) of(heading string) meaning {
	m, found := known[heading]
	if !found {
		if len(known) >= 1024 {
			clear(known)
		}
		m = meaningOf(heading)
		known[heading] = m
	}
	return m
}

var digitRuns = regexp.MustCompile(`[[:xdigit:]]*\d[[:xdigit:]]*`)

// shapeOf is the same for texts that differ only in their numbers.
func shapeOf(text string) string { return digitRuns.ReplaceAllString(text, "0") }
