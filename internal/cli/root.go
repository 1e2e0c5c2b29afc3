// Package cli is the commands of the freshet tool.
package cli

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/spf13/cobra"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/freshet/freshet/client"
	"github.com/freshet/freshet/internal/config"
	"github.com/freshet/freshet/internal/dev"
	"github.com/freshet/freshet/internal/program"
)

// tool is what the commands share.
type tool struct {
	environ  []string
	settings config.Client
	json     bool
}

// New returns the root command, which reads its settings from environ.
func New(environ []string) *cobra.Command {
	t := &tool{environ: environ}
	root := &cobra.Command{
		Use:     "freshet",
		Short:   "Vector search that follows a Kafka topic",
		Long:    "Freshet is vector search that follows a Kafka topic.\n\n" + usage(new(config.Client)),
		Example: "  freshet dev --sample\n  freshet search --id king",
		Version: program.Version(), SilenceUsage: true, SilenceErrors: true,
		PersistentPreRunE: func(*cobra.Command, []string) error { return program.Configure(&t.settings, environ) },
	}
	root.PersistentFlags().BoolVar(&t.json, "json", false, "print JSON in place of text")
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		if _, flag, ok := strings.Cut(err.Error(), " in -"); ok && strings.ContainsAny(flag[:1], "0123456789.") {
			return fmt.Errorf("a vector that opens with a minus sign needs brackets, as in '[-%s]'", flag)
		}
		return fmt.Errorf("%w; see %s --help", err, cmd.CommandPath())
	})
	root.AddCommand(t.dev(), t.load(), t.put(), t.delete(), t.get(), t.search(), t.status(), t.merge(), t.check(), t.backup(), t.restore(), t.export(), &cobra.Command{
		Use: "version", Short: "Print the version", Args: cobra.NoArgs,
		Run: func(cmd *cobra.Command, _ []string) { fmt.Fprintln(cmd.OutOrStdout(), program.Version()) },
	})
	return root
}

func usage(settings ...config.Settings) string {
	var b strings.Builder
	b.WriteString("Settings are environment variables:\n")
	config.Usage(&b, settings...)
	return b.String()
}

func (t *tool) dev() *cobra.Command {
	options := dev.Options{Environ: t.environ}
	cmd := &cobra.Command{
		Use:   "dev",
		Short: "Run everything in one process, Kafka and NATS included",
		Long: "Runs a Kafka-protocol broker, a NATS server, the ingester and the query service, for development.\n" +
			"All is kept in the data directory, across restarts.\n\n" + usage(new(config.Ingester), new(config.Query)),
		Example: "  freshet dev --sample\n  FRESHET_DIMENSION=384 FRESHET_METRIC=cosine freshet dev",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if options.Partitions < 1 {
				return errors.New("--partitions must be at least 1")
			}
			options.Out = cmd.OutOrStdout()
			return dev.Run(cmd.Context(), options)
		},
	}
	cmd.Flags().BoolVar(&options.Sample, "sample", false, "load the vectors of 10,000 English words")
	cmd.Flags().IntVar(&options.Partitions, "partitions", 1, "partitions of the topic, if it is new")
	return cmd
}

// withClient makes a command's RunE from a function that needs a client.
func (t *tool) withClient(run func(*cobra.Command, *client.Client, []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		set := &t.settings
		kafkaOptions, err := set.KafkaOptions()
		if err != nil {
			return err
		}
		natsOptions, err := set.NATSOptions()
		if err != nil {
			return err
		}
		c, err := client.New(client.Config{
			Index: set.Index, Topic: set.Topic, Brokers: set.Brokers, NATSURL: set.URL, NATSOptions: natsOptions,
			KafkaOptions: append(kafkaOptions, kgo.RecordDeliveryTimeout(10*time.Second), kgo.MetadataMinAge(250*time.Millisecond)),
		})
		if err != nil {
			return err
		}
		defer c.Close()
		return t.advise(run(cmd, c, args))
	}
}

func (t *tool) advise(err error) error {
	switch {
	case errors.Is(err, nats.ErrNoServers):
		return fmt.Errorf("no NATS server answers at %s; start freshet dev, or set FRESHET_NATS_URL", t.settings.Servers())
	case errors.Is(err, kerr.UnknownTopicOrPartition):
		return fmt.Errorf("topic %s does not exist; create it, or set FRESHET_KAFKA_TOPIC", t.settings.Topic)
	case errors.Is(err, kgo.ErrRecordTimeout):
		return fmt.Errorf("%w; start freshet dev, or set FRESHET_KAFKA_BROKERS", err)
	}
	return err
}

func printJSON(cmd *cobra.Command, value any) error {
	encoder := json.NewEncoder(cmd.OutOrStdout())
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}
