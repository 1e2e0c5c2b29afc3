package ingester

import (
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/freshet/freshet/internal/config"
)

func TestOnlyLoopbackOrTheTokenMayMerge(t *testing.T) {
	for _, c := range []struct {
		token, peer, header, value string
		want                       bool
	}{
		{"", "127.0.0.1:1", "", "", true},
		{"", "[::1]:1", "", "", true},
		{"", "127.0.0.1:1", "Origin", "https://example.com", false},
		{"", "192.0.2.1:1", "Authorization", "Bearer ", false},
		{"t", "192.0.2.1:1", "X-Forwarded-For", "127.0.0.1", false},
		{"t", "192.0.2.1:1", "Authorization", "Bearer u", false},
		{"t", "192.0.2.1:1", "Authorization", "Bearer t", true},
	} {
		request := httptest.NewRequest(http.MethodPost, "/merge", nil) // made in memory, and never sent
		request.RemoteAddr, request.Header[c.header] = c.peer, []string{c.value}
		if s := (&Service{settings: config.Ingester{AdminToken: c.token}}); s.allowed(request) != c.want {
			t.Errorf("%+v", c)
		}
	}
}
