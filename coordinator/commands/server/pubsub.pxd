from coordinator.pubsub.channels cimport PubSub, Subscriptions
from coordinator.session.client cimport Client
