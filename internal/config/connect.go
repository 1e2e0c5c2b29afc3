package config

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net/url"
	"os"
	"strings"

	"github.com/nats-io/nats.go"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/sasl/plain"
	"github.com/twmb/franz-go/pkg/sasl/scram"
)

// Kafka says how to reach the log.
type Kafka struct {
	Brokers []string `env:"FRESHET_KAFKA_BROKERS, default=127.0.0.1:9092" help:"comma-separated host:port"`
	Topic   string   `env:"FRESHET_KAFKA_TOPIC, default=vectors" help:"the redo log"`

	KafkaTLS      bool   `env:"FRESHET_KAFKA_TLS, default=false" help:"use TLS; any of the three files below does too"`
	KafkaCAFile   string `env:"FRESHET_KAFKA_TLS_CA_FILE" unset:"the system's" help:"PEM certificates to trust"`
	KafkaCertFile string `env:"FRESHET_KAFKA_TLS_CERT_FILE" help:"PEM certificate, for mutual TLS"`
	KafkaKeyFile  string `env:"FRESHET_KAFKA_TLS_KEY_FILE" help:"its PEM key"`
	SASLMechanism string `env:"FRESHET_KAFKA_SASL_MECHANISM" help:"PLAIN, SCRAM-SHA-256 or SCRAM-SHA-512"`
	SASLUser      string `env:"FRESHET_KAFKA_SASL_USER" help:"SASL user name"`
	SASLPassword  string `env:"FRESHET_KAFKA_SASL_PASSWORD" help:"SASL password"`
}

// KafkaOptions returns what every client of the cluster needs.
func (k *Kafka) KafkaOptions() ([]kgo.Opt, error) {
	options := []kgo.Opt{kgo.SeedBrokers(k.Brokers...), kgo.ClientID("freshet")}
	secure, err := tlsConfig("FRESHET_KAFKA_TLS", k.KafkaTLS, k.KafkaCAFile, k.KafkaCertFile, k.KafkaKeyFile)
	if err != nil {
		return nil, err
	}
	if secure != nil {
		options = append(options, kgo.DialTLSConfig(secure))
	}
	if (k.SASLMechanism == "") != (k.SASLUser == "") || (k.SASLUser == "") != (k.SASLPassword == "") {
		return nil, errors.New("FRESHET_KAFKA_SASL_MECHANISM, _USER and _PASSWORD go together; set all three")
	}
	switch auth := (scram.Auth{User: k.SASLUser, Pass: k.SASLPassword}); strings.ToUpper(k.SASLMechanism) {
	case "":
		return options, nil
	case "PLAIN":
		return append(options, kgo.SASL(plain.Auth{User: auth.User, Pass: auth.Pass}.AsMechanism())), nil
	case "SCRAM-SHA-256":
		return append(options, kgo.SASL(auth.AsSha256Mechanism())), nil
	case "SCRAM-SHA-512":
		return append(options, kgo.SASL(auth.AsSha512Mechanism())), nil
	}
	return nil, fmt.Errorf("FRESHET_KAFKA_SASL_MECHANISM is %q; use PLAIN, SCRAM-SHA-256 or SCRAM-SHA-512", k.SASLMechanism)
}

// NATS says where requests are made.
type NATS struct {
	URL string `env:"FRESHET_NATS_URL, default=nats://127.0.0.1:4222" help:"comma-separated server URLs; tls:// demands TLS"`

	NATSCAFile    string `env:"FRESHET_NATS_TLS_CA_FILE" unset:"the system's" help:"PEM certificates to trust"`
	NATSCertFile  string `env:"FRESHET_NATS_TLS_CERT_FILE" help:"PEM certificate, for mutual TLS"`
	NATSKeyFile   string `env:"FRESHET_NATS_TLS_KEY_FILE" help:"its PEM key"`
	NATSUser      string `env:"FRESHET_NATS_USER" help:"user name"`
	NATSPassword  string `env:"FRESHET_NATS_PASSWORD" help:"that user's password"`
	NATSToken     string `env:"FRESHET_NATS_TOKEN" help:"token, in place of a user"`
	NATSCredsFile string `env:"FRESHET_NATS_CREDS_FILE" help:"credentials file with a JWT and its seed"`
}

// NATSOptions returns what every connection to the servers needs.
func (n *NATS) NATSOptions() ([]nats.Option, error) {
	for server := range strings.SplitSeq(n.URL, ",") {
		if _, rest, ok := strings.Cut(server, "://"); ok {
			server = rest
		}
		// The library's error would quote the URL, password and all.
		if u, err := url.Parse("nats://" + strings.TrimSpace(server)); err != nil || strings.Contains(u.Path+u.RawQuery+u.Fragment, "@") {
			return nil, errors.New("FRESHET_NATS_URL is no list of URLs; give a password that has punctuation in FRESHET_NATS_PASSWORD")
		}
	}
	options := []nats.Option{nats.Name("freshet"), nats.UserInfo(n.NATSUser, n.NATSPassword), nats.Token(n.NATSToken)}
	if n.NATSCredsFile != "" {
		options = append(options, nats.UserCredentials(n.NATSCredsFile))
	}
	secure, err := tlsConfig("FRESHET_NATS_TLS", false, n.NATSCAFile, n.NATSCertFile, n.NATSKeyFile)
	if secure != nil {
		options = append(options, nats.Secure(secure))
	}
	return options, err
}

// Servers returns the URLs without any credentials in them, for messages.
func (n *NATS) Servers() string {
	servers := strings.Split(n.URL, ",")
	for i, server := range servers {
		servers[i] = server[strings.LastIndex(server, "@")+1:]
	}
	return strings.Join(servers, ",")
}

// tlsConfig returns nil if nothing asks for TLS.
func tlsConfig(prefix string, wanted bool, caFile, certFile, keyFile string) (*tls.Config, error) {
	if !wanted && caFile+certFile+keyFile == "" {
		return nil, nil
	}
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if caFile != "" {
		pem, err := os.ReadFile(caFile)
		if config.RootCAs = x509.NewCertPool(); err == nil && !config.RootCAs.AppendCertsFromPEM(pem) {
			err = fmt.Errorf("%s holds no PEM certificate", caFile)
		}
		if err != nil {
			return nil, fmt.Errorf("%s_CA_FILE: %w", prefix, err)
		}
	}
	if certFile+keyFile != "" {
		pair, err := tls.LoadX509KeyPair(certFile, keyFile)
		if err != nil {
			return nil, fmt.Errorf("%s_CERT_FILE and %[1]s_KEY_FILE: %w", prefix, err)
		}
		config.Certificates = []tls.Certificate{pair}
	}
	return config, nil
}
