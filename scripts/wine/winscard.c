/* A stand-in for WinSCard, with two readers. It is compiled against the system's
 * winscard.h, so that the binding's arguments and structures meet the real ones.
 * A test lays a tag on the first reader with StandInPresent. */
#define WINSCARDAPI __declspec(dllexport)
#include <windows.h>
#include <winscard.h>
#include <wchar.h>

/* Both use the upper half of a handle. */
#define CONTEXT ((SCARDCONTEXT)0xCD00000100000001)
#define CARD ((SCARDHANDLE)0xEA00000100000002)

static const WCHAR names[] = L"Stand-in PICC 0\0Stand-in \x00DC 1\0";

/* A tag answers a command, sets the answer's length, and returns a result code. */
typedef LONG_PTR (*tag_t)(LPCBYTE command, ULONG_PTR length, LPBYTE answer, LPDWORD answer_length);
static tag_t tag;
static DWORD events;
static LONG failure;
static BOOL held;

/* NULL takes the tag away. */
WINSCARDAPI void StandInPresent(tag_t t) { tag = t, events++; }

/* From now on, the service gives this result. */
WINSCARDAPI void StandInFail(LONG result) { failure = result; }

WINSCARDAPI LONG WINAPI SCardEstablishContext(DWORD scope, LPCVOID r1, LPCVOID r2, LPSCARDCONTEXT context) {
	if (scope > SCARD_SCOPE_SYSTEM || r1 || r2) return SCARD_E_INVALID_VALUE;
	*context = CONTEXT;
	return failure;
}

WINSCARDAPI LONG WINAPI SCardReleaseContext(SCARDCONTEXT context) {
	held = FALSE;
	return context == CONTEXT ? failure : SCARD_E_INVALID_HANDLE;
}

WINSCARDAPI LONG WINAPI SCardListReadersW(SCARDCONTEXT context, LPCWSTR groups, LPWSTR list, LPDWORD length) {
	if (context != CONTEXT || groups) return SCARD_E_INVALID_HANDLE;
	if (failure) return failure;
	if (*length < ARRAYSIZE(names)) return SCARD_E_INSUFFICIENT_BUFFER;
	memcpy(list, names, sizeof names);
	*length = ARRAYSIZE(names);
	return SCARD_S_SUCCESS;
}

WINSCARDAPI LONG WINAPI SCardGetStatusChangeW(SCARDCONTEXT context, DWORD timeout, LPSCARD_READERSTATEW states, DWORD count) {
	if (context != CONTEXT || timeout) return SCARD_E_INVALID_HANDLE;
	for (LPSCARD_READERSTATEW s = states; s < states + count; s++) {
		if (s->dwCurrentState != SCARD_STATE_UNAWARE) return SCARD_E_INVALID_VALUE;
		BOOL first = !wcscmp(s->szReader, names);
		s->dwEventState = SCARD_STATE_CHANGED | (first && tag ? SCARD_STATE_PRESENT : SCARD_STATE_EMPTY) | (first ? events << 16 : 0);
		s->cbAtr = sizeof s->rgbAtr;
		memset(s->rgbAtr, 0x3B, sizeof s->rgbAtr);
	}
	return SCARD_S_SUCCESS;
}

WINSCARDAPI LONG WINAPI SCardConnectW(SCARDCONTEXT context, LPCWSTR reader, DWORD sharing, DWORD offered, LPSCARDHANDLE card, LPDWORD protocol) {
	if (context != CONTEXT || sharing != SCARD_SHARE_EXCLUSIVE || !(offered & SCARD_PROTOCOL_T1)) return SCARD_E_INVALID_VALUE;
	if (wcscmp(reader, names) || !tag) return SCARD_W_REMOVED_CARD;
	if (held) return SCARD_E_SHARING_VIOLATION;
	held = TRUE, *card = CARD, *protocol = SCARD_PROTOCOL_T1;
	return SCARD_S_SUCCESS;
}

WINSCARDAPI LONG WINAPI SCardTransmit(SCARDHANDLE card, LPCSCARD_IO_REQUEST header, LPCBYTE command, DWORD length,
	LPSCARD_IO_REQUEST answer_header, LPBYTE answer, LPDWORD answer_length) {
	if (card != CARD || !held || answer_header) return SCARD_E_INVALID_HANDLE;
	if (header->dwProtocol != SCARD_PROTOCOL_T1 || header->cbPciLength != sizeof *header) return SCARD_E_PROTO_MISMATCH;
	return tag ? (LONG)tag(command, length, answer, answer_length) : SCARD_W_REMOVED_CARD;
}

WINSCARDAPI LONG WINAPI SCardDisconnect(SCARDHANDLE card, DWORD disposition) {
	if (card != CARD || disposition != SCARD_LEAVE_CARD) return SCARD_E_INVALID_VALUE;
	held = FALSE;
	return tag ? SCARD_S_SUCCESS : SCARD_W_REMOVED_CARD;
}
