"""The web server: webhooks, health, metrics, console and API, around a running bot."""
