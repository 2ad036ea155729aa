# Ong et al.: each principal component in turn gives its largest loading.
name: pca
