package e2e

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"math/big"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/jwt/v2"
	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nkeys"
	"github.com/twmb/franz-go/pkg/kfake"

	"github.com/freshet/freshet/internal/config"
	"github.com/freshet/freshet/testenv"
)

// Every secret in these tests holds this word, which must show in no output.
const secret = "hunter2"

func writeFile(t *testing.T, content []byte) string {
	path := filepath.Join(t.TempDir(), "file")
	must(t, os.WriteFile(path, content, 0o600))
	return path
}

// identity is a certificate for loopback that is its own authority.
type identity struct{ cert, key string }

func newIdentity(t *testing.T) identity {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(t, err)
	template := &x509.Certificate{
		SerialNumber: big.NewInt(1), NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		IsCA: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign | x509.KeyUsageDigitalSignature,
	}
	cert, err := x509.CreateCertificate(rand.Reader, template, template, &key.PublicKey, key)
	must(t, err)
	private, err := x509.MarshalPKCS8PrivateKey(key)
	must(t, err)
	return identity{
		writeFile(t, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert})),
		writeFile(t, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})),
	}
}

// serverTLS demands that clients show the same certificate, if mutual.
func (id identity) serverTLS(t *testing.T, mutual bool) *tls.Config {
	pair, err := tls.LoadX509KeyPair(id.cert, id.key)
	must(t, err)
	c := &tls.Config{Certificates: []tls.Certificate{pair}, ClientCAs: x509.NewCertPool(), MinVersion: tls.VersionTLS12}
	if c.ClientCAs.AddCert(pair.Leaf); mutual {
		c.ClientAuth = tls.RequireAndVerifyClientCert
	}
	return c
}

func (id identity) trust(prefix string) []string { return []string{prefix + "_TLS_CA_FILE=" + id.cert} }

func (id identity) present(prefix string) []string {
	return []string{prefix + "_TLS_CERT_FILE=" + id.cert, prefix + "_TLS_KEY_FILE=" + id.key}
}

// tryAccess runs a service with wrong credentials, and then everything with the right ones.
func (w *world) tryAccess(name string, right, wrong []string, complaint string) {
	w.settings = append(w.settings, right...)
	refused := w.spawn(name, wrong...)
	w.awaitOutput(refused, complaint)
	if _, err := refused.HTTP(w.t.Context(), http.MethodGet, "/readyz"); err == nil {
		w.t.Error("it is ready without access")
	}
	refused.Kill()
	writer, reader := awaitReady(w.t, w.spawn("ingester")), awaitReady(w.t, w.spawn("query"))
	output := ""
	for _, args := range []string{"put a 1,2 --wait", "status --strong --json", "--help"} {
		out, err := tool(w.t, w.settings, strings.Fields(args)...)
		if output += out; err != nil {
			w.t.Errorf("%s: %v: %s", args, err, out)
		}
	}
	contains(w.t, output, `"points":1`)
	if output += refused.Log() + writer.Log() + reader.Log(); strings.Contains(output, secret) {
		w.t.Errorf("a secret shows in:\n%s", output)
	}
}

func TestKafkaThatDemandsCredentials(t *testing.T) {
	const prefix = "FRESHET_KAFKA"
	id, stranger := newIdentity(t), newIdentity(t)
	type access struct {
		broker       []kfake.Opt
		right, wrong []string
		complaint    string
	}
	cases := map[string]access{
		"TLS":        {[]kfake.Opt{kfake.TLS(id.serverTLS(t, false))}, id.trust(prefix), stranger.trust(prefix), "certificate"},
		"mutual TLS": {[]kfake.Opt{kfake.TLS(id.serverTLS(t, true))}, append(id.trust(prefix), id.present(prefix)...), stranger.present(prefix), "tls:"},
	}
	for _, mechanism := range []string{"PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"} {
		cases[mechanism] = access{
			[]kfake.Opt{kfake.EnableSASL(), kfake.Superuser(mechanism, "me", secret)},
			[]string{prefix + "_SASL_MECHANISM=" + mechanism, prefix + "_SASL_USER=me", prefix + "_SASL_PASSWORD=" + secret},
			[]string{prefix + "_SASL_PASSWORD=not-" + secret}, "SASL",
		}
	}
	for name, c := range cases {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, 0, plane...)
			kafka, err := testenv.StartKafka(testenv.KafkaOptions{Extra: c.broker})
			must(t, err)
			t.Cleanup(kafka.Close)
			must(t, kafka.EnsureTopic(w.topic, 1))
			w.tryAccess("ingester", append(c.right, prefix+"_BROKERS="+kafka.Addr), c.wrong, c.complaint)
		})
	}
}

// operator returns a server that trusts one account, and a credentials file of that account.
func operator(t *testing.T) (configure func(*server.Options), creds string) {
	pair := func(kind nkeys.PrefixByte) (nkeys.KeyPair, string) {
		keys, err := nkeys.CreatePair(kind)
		must(t, err)
		public, _ := keys.PublicKey()
		return keys, public
	}
	operatorKeys, operatorID := pair(nkeys.PrefixByteOperator)
	accountKeys, accountID := pair(nkeys.PrefixByteAccount)
	userKeys, userID := pair(nkeys.PrefixByteUser)
	account, err := jwt.NewAccountClaims(accountID).Encode(operatorKeys)
	must(t, err)
	user, err := jwt.NewUserClaims(userID).Encode(accountKeys)
	must(t, err)
	seed, _ := userKeys.Seed()
	file, err := jwt.FormatUserConfig(user, seed)
	must(t, err)
	return func(o *server.Options) {
		o.TrustedKeys, o.AccountResolver = []string{operatorID}, new(server.MemAccResolver)
		must(t, o.AccountResolver.Store(accountID, account))
	}, writeFile(t, file)
}

func TestNATSThatDemandsCredentials(t *testing.T) {
	const prefix = "FRESHET_NATS"
	id, stranger := newIdentity(t), newIdentity(t)
	trusting, creds := operator(t)
	_, foreignCreds := operator(t)
	user := func(o *server.Options) { o.Username, o.Password = "me", secret }
	for name, c := range map[string]struct {
		configure    func(*server.Options)
		right, wrong []string
		complaint    string
	}{
		"TLS": {func(o *server.Options) { o.TLSConfig, o.TLSTimeout = id.serverTLS(t, false), 10 }, id.trust(prefix), stranger.trust(prefix), "certificate"},
		"mutual TLS": {
			func(o *server.Options) { o.TLSConfig, o.TLSVerify, o.TLSTimeout = id.serverTLS(t, true), true, 10 },
			append(id.trust(prefix), id.present(prefix)...), stranger.present(prefix), "waiting for NATS",
		},
		"user":        {user, []string{prefix + "_USER=me", prefix + "_PASSWORD=" + secret}, []string{prefix + "_PASSWORD=not-" + secret}, "uthorization"},
		"user in URL": {user, []string{prefix + "_URL=nats://me:" + secret + "@ADDR"}, []string{prefix + "_URL=nats://me:%" + secret + "@ADDR"}, "no list of URLs"},
		"token":       {func(o *server.Options) { o.Authorization = secret }, []string{prefix + "_TOKEN=" + secret}, []string{prefix + "_TOKEN=not-" + secret}, "uthorization"},
		"credentials": {trusting, []string{prefix + "_CREDS_FILE=" + creds}, []string{prefix + "_CREDS_FILE=" + foreignCreds}, "uthorization"},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, 1, plane...)
			nats, err := testenv.StartNATS(testenv.NATSOptions{Configure: c.configure})
			must(t, err)
			t.Cleanup(nats.Close)
			right, wrong := slices.Concat([]string{prefix + "_URL=" + nats.URL()}, c.right), slices.Clone(c.wrong)
			right[len(right)-1], wrong[0] = strings.Replace(right[len(right)-1], "ADDR", nats.Addr, 1), strings.Replace(wrong[0], "ADDR", nats.Addr, 1)
			w.tryAccess("query", right, wrong, c.complaint)
		})
	}
}

func TestListenersDefaultToLoopback(t *testing.T) {
	var ingester config.Ingester
	var query config.Query
	must(t, config.Load(&ingester, nil))
	must(t, config.Load(&query, nil))
	w := newWorld(t, 0)
	for _, address := range []string{ingester.HTTPAddr, query.HTTPAddr, query.Brokers[0], strings.TrimPrefix(query.URL, "nats://"), w.broker, w.nats.Addr} {
		if !strings.HasPrefix(address, "127.0.0.1:") {
			t.Errorf("%s is not on loopback", address)
		}
	}
}
