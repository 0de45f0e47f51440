package pskc

import (
	"encoding/xml"
	"strings"
)

// spellings gives the RFC's spelling of each name that is read, by its lower case.
// XML tells the two apart, but some vendors' programs don't.
var spellings = func() map[string]string {
	byLowerCase := map[string]string{}
	for name := range strings.FieldsSeq(`KeyContainer Version EncryptionKey DerivedKey KeyDerivationMethod Algorithm PBKDF2-params
		Salt Specified IterationCount KeyLength PRF MACMethod MACAlgorithm MACKey MACKeyReference EncryptionMethod EncryptionScheme
		CipherData CipherValue KeyPackage Device DeviceInfo SerialNo UserId Key Id FriendlyName KeyProfileId Data Secret PlainValue
		EncryptedValue ValueMAC Signature Extensions`) {
		byLowerCase[strings.ToLower(name)] = name
	}
	return byLowerCase
}()

func respell(name *xml.Name) {
	if spelling, known := spellings[strings.ToLower(name.Local)]; known {
		name.Local = spelling
	}
}

// algorithmSpelling reduces HMAC-SHA-256, HmacSHA256 and AES-128-CBC to the names that the RFC's URIs have.
var algorithmSpelling = strings.NewReplacer("hmacwithsha", "hmac-sha", "hmacsha", "hmac-sha", "hmac-sha-", "hmac-sha",
	"aes-128-cbc", "aes128-cbc", "aes-192-cbc", "aes192-cbc", "aes-256-cbc", "aes256-cbc", "3des-cbc", "tripledes-cbc")
