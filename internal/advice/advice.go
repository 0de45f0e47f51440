// Package advice is the one list of what the product tells people to do after an
// accident. A refusal carries its steps as data and prints their sentences, so the
// simulation follows exactly the advice that an admin reads.
package advice

import (
	"errors"
	"slices"
	"strings"
)

// Step is one thing to do. Its value is part of the API, and never changes.
type Step string

// The steps that a refusal can name.
const (
	Recover        Step = "recover"
	Reconcile      Step = "reconcile"
	Approve        Step = "approve"
	ActLocally     Step = "act_locally"
	ConfirmFirst   Step = "confirm_first"
	Restart        Step = "restart"
	Upgrade        Step = "upgrade"
	FreeSpace      Step = "free_space"
	StopOtherCopy  Step = "stop_other_copy"
	PutBackPin     Step = "put_back_pin"
	MendArchive    Step = "mend_archive"
	ArchiveOff     Step = "archive_off"
	ArchiveAgain   Step = "archive_again"
	ArchiveNew     Step = "archive_new"
	ArchivePrune   Step = "archive_prune"
	RestoreArchive Step = "restore_archive"
	RestoreBackup  Step = "restore_backup"
	RestoreUpToGap Step = "restore_up_to_gap"
	GiveIdentity   Step = "give_identity"
	NewToken       Step = "new_token"
	NewPin         Step = "new_pin"
	NewJournal     Step = "new_journal"
	NewProfile     Step = "new_profile"
	KeepIdentities Step = "keep_identities"
	SetRecipient   Step = "set_recipient"
	GrantProfile   Step = "grant_profile"
	RaiseQuota     Step = "raise_quota"
	AddKeys        Step = "add_keys"
	RecordAsInUse  Step = "record_as_in_use"
	ExportAgain    Step = "export_again"
)

// The steps of a reconciliation. All but [Confirm] may be done in any order.
const (
	StartReplicas     Step = "start_replicas"
	HandBack          Step = "hand_back"
	RepeatAccess      Step = "repeat_access"
	RepeatRevocations Step = "repeat_revocations"
	RepeatBlocklists  Step = "repeat_blocklists"
	RepeatCorrections Step = "repeat_corrections"
	RepeatMoves       Step = "repeat_moves"
	RepeatImports     Step = "repeat_imports"
	RepeatProfiles    Step = "repeat_profiles"
	RepeatRule        Step = "repeat_rule"
	RepeatSigner      Step = "repeat_signer"
	RepeatRekey       Step = "repeat_rekey"
	RepeatArchive     Step = "repeat_archive"
	DiscardArchive    Step = "discard_archive"
	GiveUpPools       Step = "give_up_pools"
	Confirm           Step = "confirm"
)

var sentences = map[Step]string{
	Recover:        "an admin must run `provisioner recover`",
	Reconcile:      "an admin must run `provisioner reconcile`, which says how to go on",
	Approve:        "have the other admins run `provisioner approvals approve`, or if too few are left `provisioner approvals unlock`",
	ActLocally:     "run the command on the vault's machine with --data",
	ConfirmFirst:   "do the steps of `provisioner reconcile` that need no approval, have the admins approve its --confirm with --data, and then ask again",
	Restart:        "start the process again",
	Upgrade:        "upgrade provisioner",
	FreeSpace:      "check the disk's free space and health, then repeat the request",
	StopOtherCopy:  "stop one of the two",
	PutBackPin:     "if the database is surely this vault's, put back the folder's earlier pin, signer.pub.ID, as signer.pub",
	MendArchive:    "mend or mount the archive's disk",
	ArchiveOff:     "run `provisioner archive off`",
	ArchiveAgain:   "start the archive afresh with `provisioner archive set`",
	ArchiveNew:     "give `provisioner archive set` a new or empty folder",
	ArchivePrune:   "run `provisioner archive prune`, which writes a backup into it",
	RestoreArchive: "restore from the present archive alone, into a new folder",
	RestoreBackup:  "restore from the latest backup, without --archive",
	RestoreUpToGap: "settle for the commits before the fault with --up-to-gap",
	GiveIdentity:   "give the identity that the vault was sealed to, or an escrow identity",
	NewToken:       "ask an admin for a token from `provisioner access rotate` or `access add`",
	NewPin:         "get the present signer.pub from an admin",
	NewJournal:     "keep the journal, and go on with a new --journal",
	NewProfile:     "have an admin add a new profile, and grant that",
	KeepIdentities: "add the station's earlier identity to its --identity file, on a line of its own",
	SetRecipient:   "give the right --identity, or have an admin run `provisioner access set` with its --recipient",
	GrantProfile:   "have an admin run `provisioner access set` with --profile",
	RaiseQuota:     "have an admin raise the quota",
	AddKeys:        "have an admin add keys or raise the pool's target",
	RecordAsInUse:  "have an admin run `provisioner import --in-use` on it",
	ExportAgain:    "export from the beginning, and keep the keys that the reader has, unless an admin has revoked their batch or station",

	StartReplicas: "start every replica once, so that it compares the database with what it acknowledged",
	HandBack:      "let each station hand back its later batches: `station run` does, and `provisioner hand-back` serves the others",
	RepeatAccess: "repeat the changes of access: revoke and rotate again those tokens, take away again profiles and private slots, " +
		"and add again callers, recipients and quotas; `provisioner access list` shows what the vault has",
	RepeatRevocations: "revoke again the keys, batches, stations and pools that were revoked",
	RepeatBlocklists:  "add again the blocklists",
	RepeatCorrections: "repeat the corrections of tag ids with `provisioner correct`, once their receipts are back",
	RepeatMoves:       "repeat the moves of named tags with `provisioner tag move`, once their batches are back",
	RepeatImports:     "import with --in-use the suppliers' files that were imported since, and the batches that were pulled in the clear",
	RepeatProfiles:    "add again the masters, each from a copy, and the profiles without a shared key; the others come back with their batches",
	RepeatRule:        "set the rule of approvals again, if it was changed: `provisioner approvals list` shows it",
	RepeatSigner:      "if the signer was replaced, replace it again, with --stolen if it was, and give everyone the new signer.pub",
	RepeatRekey:       "if the vault had got a new identity, run `provisioner rekey` again",
	RepeatArchive:     "if the vault kept an archive and `provisioner archive show` finds none, start one in a new folder, and erase the old one, which would pass for whole",
	DiscardArchive:    "mount the disk of the archive that was given up, so that the vault can end it, or erase that archive",
	GiveUpPools:       "if a station may have drawn a supplier's keys since, and can't hand them back, revoke that supplier's pool",
	Confirm:           "last, run `provisioner reconcile --confirm`",
}

// Sentence says what to do. For a later release's step it is the step's name.
func (s Step) Sentence() string {
	if text, known := sentences[s]; known {
		return text
	}
	return string(s)
}

// With ends an error with the way on. Several steps are alternatives, the best first.
func With(cause error, steps ...Step) error {
	if cause == nil || slices.Equal(Of(cause), steps) {
		return cause
	}
	return &advised{cause, steps}
}

// Of returns the steps that an error names, whether it was made here or by a server.
func Of(err error) []Step {
	if a, found := errors.AsType[adviser](err); found {
		return a.Steps()
	}
	return nil
}

type adviser interface {
	error
	Steps() []Step
}

type advised struct {
	cause error
	steps []Step
}

func (a *advised) Unwrap() error { return a.cause }
func (a *advised) Steps() []Step { return a.steps }

func (a *advised) Error() string {
	ways := make([]string, len(a.steps))
	for i, s := range a.steps {
		ways[i] = s.Sentence()
	}
	return a.cause.Error() + ": " + strings.Join(ways, "; or ")
}
