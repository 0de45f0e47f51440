package schema

// MasterRequest adds a master.
type MasterRequest struct {
	Name string `json:"name"`
	Key  []byte `json:"key,omitempty" doc:"Its 16 bytes, in base64. Without it, one is drawn."`
}

// MasterExportRequest asks for a master.
type MasterExportRequest struct {
	Nonce string `json:"nonce,omitempty" doc:"Up to 64 random letters and digits, which the signed manifest repeats."`
}

// Move lets another station name some tags.
type Move struct {
	TagIDs  []string `json:"tag_ids"`
	Station string   `json:"station"`
}
