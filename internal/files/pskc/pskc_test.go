package pskc

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/sha1"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/iotest"
)

// The keys, ciphertexts and MACs below are those of RFC 6030's figures 2 to 7.
const (
	rfcSecret = "12345678901234567890"

	figure6MACKey = "ESIzRFVmd4iZABEiM0RVZgKn6WjLaTC1sbeBMSvIhRejN9vJa2BOlSaMrR7I5wSX"
	figure6Cipher = "AAECAwQFBgcICQoLDA0OD+cIHItlB3Wra1DUpxVvOx2lef1VmNPCMl8jwZqIUqGv"
	figure6MAC    = "Su+NvtQfmvfJzF6bmQiJqoLRExc="
)

var (
	figure6Key, _ = hex.DecodeString("12345678901234567890123456789012")
	both          = Transport{Key: figure6Key, Passphrase: "qwerty"}

	figure6Package = device(encrypted(figure6Cipher, figure6MAC))
	figure6        = container(`<EncryptionKey><ds:KeyName>Pre-shared-key</ds:KeyName></EncryptionKey>`, macUnder(figure6MACKey), figure6Package)
	figure7        = container(`<EncryptionKey><xenc11:DerivedKey>
		<xenc11:KeyDerivationMethod Algorithm="http://www.rsasecurity.com/rsalabs/pkcs/schemas/pkcs-5v2-0#pbkdf2"><pkcs5:PBKDF2-params>
		<Salt><Specified>Ej7/PEpyEpw=</Specified></Salt><IterationCount>1000</IterationCount><KeyLength>16</KeyLength><PRF/>
		</pkcs5:PBKDF2-params></xenc11:KeyDerivationMethod></xenc11:DerivedKey></EncryptionKey>`,
		macUnder("2GTTnLwM3I4e5IO5FkufoOEiOhNj91fhKRQBtBJYluUDsPOLTfUvoU2dStyOwYZx"),
		device(encrypted("oTvo+S22nsmS2Z/RtcoF8Hfh+jzMe0RkiafpoDpnoZTjPYZu6V+A4aEn032yCr4f", "LP6xMvjtypbfT9PdkJhBZ+D6O4w=")))
	inClear = device("<PlainValue>MTIzNDU2Nzg5MDEy\n  MzQ1Njc4OTA=\n</PlainValue>")
)

func container(parts ...string) string {
	return `<?xml version="1.0" encoding="UTF-8"?>` + "\n" + `<KeyContainer Version="1.0" xmlns="urn:ietf:params:xml:ns:keyprov:pskc">` + "\n" +
		strings.Join(parts, "\n") + "</KeyContainer>\n"
}

func device(secret string) string {
	return `<KeyPackage><DeviceInfo><SerialNo>987654321</SerialNo></DeviceInfo><Key Id="12345678"><Data><Secret>` + secret +
		`</Secret><Counter><PlainValue>0</PlainValue></Counter></Data></Key></KeyPackage>`
}

func cipherData(value string) string {
	return `<xenc:EncryptionMethod Algorithm="http://www.w3.org/2001/04/xmlenc#aes128-cbc"/>` +
		"<xenc:CipherData><xenc:CipherValue>\n  " + value + "\n</xenc:CipherValue></xenc:CipherData>"
}

func macUnder(key string) string {
	return `<MACMethod Algorithm="http://www.w3.org/2000/09/xmldsig#hmac-sha1"><MACKey>` + cipherData(key) + "</MACKey></MACMethod>"
}

func encrypted(value, mac string) string {
	return "<EncryptedValue>" + cipherData(value) + "</EncryptedValue><ValueMAC>" + mac + "\n</ValueMAC>"
}

// underFigure6Key encrypts blocks as they are, after an IV of zeros.
func underFigure6Key(blocks string) []byte {
	block, _ := aes.NewCipher(figure6Key)
	out := append(make([]byte, aes.BlockSize), blocks...)
	cipher.NewCBCEncrypter(block, out[:aes.BlockSize]).CryptBlocks(out[aes.BlockSize:], out[aes.BlockSize:])
	return out
}

// withMAC returns a package whose MAC is right under a key.
func withMAC(key, ciphertext []byte) string {
	mac := hmac.New(sha1.New, key)
	mac.Write(ciphertext)
	return device(encrypted(base64.StdEncoding.EncodeToString(ciphertext), base64.StdEncoding.EncodeToString(mac.Sum(nil))))
}

var paddedSecret = underFigure6Key(rfcSecret + strings.Repeat("\x0c", 12))

// withMACOf returns a package whose MAC covers a secret, and not the ciphertext.
func withMACOf(ciphertext []byte, secret string) string {
	mac := hmac.New(sha1.New, figure6Key)
	mac.Write([]byte(secret))
	return device(encrypted(base64.StdEncoding.EncodeToString(ciphertext), base64.StdEncoding.EncodeToString(mac.Sum(nil))))
}

// outcome gives the file's error, or each secret or its error.
func outcome(content string, t Transport) string {
	c, err := Read(strings.NewReader(content), t)
	if err != nil {
		return "file: " + err.Error()
	}
	var each []string
	for _, s := range c.Secrets {
		if s.Err != nil {
			s.Value = []byte(s.Err.Error())
		}
		each = append(each, string(s.Value))
	}
	return strings.Join(each, "|")
}

func samples() []struct{ name, content, want string } {
	change := strings.ReplaceAll
	after := func(more string) string { return container(macUnder(figure6MACKey), figure6Package, more) }
	const noMACKey = `<MACMethod Algorithm="#hmac-sha1"/>`
	return []struct{ name, content, want string }{
		{"figure 2", container(device("<PlainValue>MTIzNA==\n</PlainValue>")), "1234"},
		{"figure 3", container(inClear), rfcSecret},
		{"figure 4", container(`<KeyPackage><Key Id="1"><KeyReference>MasterKeyLabel</KeyReference></Key></KeyPackage>`), "the Key element has no secret"},
		{"figure 5", container(inClear, device("<PlainValue>MTIzNA==</PlainValue>")), rfcSecret + "|1234"},
		{"figure 6", figure6, rfcSecret},
		{"figure 7", figure7, rfcSecret},
		{"prefixes", change(change(container(inClear), "Key", "p:Key"), "xmlns=", "xmlns:p="), rfcSecret},
		{"arbitrary padding", container(noMACKey, withMAC(figure6Key, underFigure6Key("1234567890123\xaa\xbb\x03"))), "1234567890123"},

		{"lower case", strings.NewReplacer("Key", "key", "Cipher", "cipher", "Value", "value", "MAC", "mac", "Algorithm", "algorithm").Replace(figure6), rfcSecret},
		{"a MAC of the secret", container(noMACKey, withMACOf(paddedSecret, rfcSecret)), rfcSecret},
		{"a MAC of another secret", container(noMACKey, withMACOf(paddedSecret, rfcSecret), withMACOf(paddedSecret, "1234")), rfcSecret + "|the secret's MAC"},
		{"a MAC of nothing, and wrong padding", container(noMACKey, withMACOf(underFigure6Key("123456789012345\x11"), "")), "file: no secret"},
		{"a MACAlgorithm", container("<MACAlgorithm>HMAC-SHA-1</MACAlgorithm>", withMAC(figure6Key, paddedSecret)), rfcSecret},
		{"one cipher for all", container(`<EncryptionMethod Algorithm="AES-128-CBC"/>`, noMACKey, change(withMAC(figure6Key, paddedSecret), "Algorithm", "x")), rfcSecret},
		{"a changed IV", after(change(figure6Package, "AAECAw", "AQECAw")), rfcSecret + "|the secret's MAC"},
		{"a cut MAC", after(change(figure6Package, figure6MAC, figure6MAC[:16])), rfcSecret + "|the secret's MAC"},
		{"a changed MAC key", change(figure6, "ESIz", "FSIz"), "file: no secret in the PSKC file passes"},
		{"no MAC", after(change(figure6Package, figure6MAC, "")), "file: a secret in the PSKC file is encrypted in CBC mode and has no ValueMAC"},
		{"a secret in the clear", after(inClear), rfcSecret + "|the secret is in the clear"},
		{"too much padding", container(noMACKey, withMAC(figure6Key, underFigure6Key("123456789012345\x11"))), "file: no secret"},
		{"half a block", container(noMACKey, withMAC(figure6Key, make([]byte, 40))), "file: no secret"},
		{"a MAC key elsewhere", container(`<MACMethod Algorithm="#hmac-sha1"><MACKeyReference>m</MACKeyReference></MACMethod>`, figure6Package), "file: the PSKC file names its MAC key"},
		{"RSA, as in figure 8", change(figure6, "aes128-cbc", "rsa_1_5"), "file: the PSKC file uses rsa_1_5 for its secrets"},
		{"another MAC", change(figure6, "hmac-sha1", "hmac-md5"), "file: the PSKC file uses hmac-md5 for its MACs"},
		{"a key as an algorithm", change(figure6, "hmac-sha1", strings.Repeat("ab", 16)), "file: the PSKC file uses an algorithm without"},
		{"another derivation", change(figure7, "#pbkdf2", "#scrypt"), "file: the PSKC file uses scrypt"},
		{"a longer key", change(figure6, "aes128", "aes256"), "file: the transport key has 16 bytes, and the PSKC file's cipher takes 32"},
		{"endless iterations", change(figure7, ">1000<", ">10000001<"), "file: the PSKC file's PBKDF2 needs"},
		{"a huge derived key", change(figure7, ">16<", ">33<"), "file: the PSKC file's PBKDF2 needs"},

		{"hex", container(device("<PlainValue>" + strings.Repeat("ab", 16) + "</PlainValue>")), "the secret is written in hex"},
		{"not base64", container(device("<PlainValue>MTI*</PlainValue>")), "a value of the secret is not base64"},
		{"two values", container(device("<PlainValue>MTIz</PlainValue><PlainValue>MTIz</PlainValue>")), "file: the Key element at line 3 has more"},
		{"cut", container(inClear)[:len(container(inClear))-16], "file: the XML is cut short or malformed at line 5"},
		{"joined", container(inClear) + container(inClear), "file: there is more after"},
		{"text after it", container(inClear) + "MTIz", "file: there is more after"},
		{"an unknown element", container("<Keys>" + inClear + "</Keys>"), "file: the element at line 3"},
		{"a draft", container("<Device/>"), "file: the file is another version"},
		{"a later version", change(container(inClear), `Version="1.0"`, `Version="2.0"`), "file: the file is another version"},
		{"other XML", "<keys/>", "file: the file is XML, and not"},
		{"an entity", `<!DOCTYPE k [<!ENTITY e "MTIz">]><KeyContainer>` + device("<PlainValue>&e;</PlainValue>") + "</KeyContainer>", "file: the XML has a DOCTYPE"},
		{"an undeclared entity", container(device("<PlainValue>&secret;</PlainValue>")), "file: the XML is cut short or malformed at line 3: get"},
		{"deep", container("<Extensions>" + strings.Repeat("<a>", 31)), "file: the XML is nested"},
	}
}

func TestRead(t *testing.T) {
	for _, s := range samples() {
		if got := outcome(s.content, both); !strings.HasPrefix(got, s.want) || len(got) > len(s.want) && !strings.Contains(s.want, " ") {
			t.Errorf("%s: got %q, want %q", s.name, got, s.want)
		}
	}
}

func TestTheRightTransportIsAskedFor(t *testing.T) {
	derived, _ := hex.DecodeString("651e63cd57008476af1ff6422cd02e41")
	for _, c := range []struct {
		content   string
		transport Transport
		want      error
	}{
		{figure6, Transport{Passphrase: "qwerty"}, ErrNeedsKey},
		{figure6, Transport{Key: derived}, errWrongTransport},
		{figure7, Transport{}, ErrNeedsPassphrase},
		{figure7, Transport{Passphrase: "azerty"}, errWrongTransport},
		{figure7, Transport{Key: derived}, nil},
	} {
		if _, err := Read(strings.NewReader(c.content), c.transport); !errors.Is(err, c.want) {
			t.Errorf("got %v, want %v", err, c.want)
		}
	}
}

func TestSizesAreBounded(t *testing.T) {
	long := strings.Repeat("x", maxElement+8192)
	for _, content := range []string{container(device(long)), container("<!--" + long + "-->"), container(device(strings.Repeat("<a/>", maxElement/3)))} {
		if _, err := Read(strings.NewReader(content), both); !errors.Is(err, errLargeElement) {
			t.Errorf("a large element: %v", err)
		}
	}
	many := container(strings.Repeat(inClear, 2*maxElement/len(inClear)))
	if _, err := Read(strings.NewReader(many), both); err != nil {
		t.Errorf("many small elements: %v", err)
	}
	defer func(size int64, secrets int) { maxSize, maxSecrets = size, secrets }(maxSize, maxSecrets)
	maxSecrets = 1
	if _, err := Read(strings.NewReader(container(inClear, inClear)), both); !errors.Is(err, errTooLarge) {
		t.Errorf("many secrets: %v", err)
	}
	maxSecrets = len(many)
	maxSize = maxElement
	if _, err := Read(strings.NewReader(many), both); !errors.Is(err, errTooLarge) {
		t.Errorf("a large file: %v", err)
	}
}

func TestAFailedReadIsNotBlamedOnTheXML(t *testing.T) {
	failure := errors.New("the disk is gone")
	if _, err := Read(io.MultiReader(strings.NewReader(figure6[:200]), iotest.ErrReader(failure)), both); !errors.Is(err, failure) {
		t.Error(err)
	}
}

// FuzzRead requires that no error shows a secret or the transport key.
func FuzzRead(f *testing.F) {
	for _, s := range samples() {
		f.Add([]byte(s.content))
	}
	f.Fuzz(func(t *testing.T, content []byte) {
		transport := both
		if !bytes.Contains(content, []byte("<IterationCount>1000<")) {
			transport.Passphrase = "" // millions of iterations would stall the fuzzer
		}
		c, err := Read(bytes.NewReader(content), transport)
		said := fmt.Sprint(err)
		for _, s := range c.Secrets {
			said += fmt.Sprint(s.Err)
		}
		if strings.Contains(said, "MTIzNDU2Nzg5MDEyMzQ1Njc4") || strings.Contains(said, rfcSecret+"1") {
			t.Error(said)
		}
	})
}
